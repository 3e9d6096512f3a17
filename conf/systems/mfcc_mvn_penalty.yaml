# mfcc_mvn with its insertion penalty chosen on development data.
from: mfcc_mvn
tune:
  decoder.insertion_penalty: [0, -20, -40, -60]
