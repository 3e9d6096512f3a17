# VTS in the features: an estimate of the clean cepstra, which any recogniser can use.
frontend: mfcc_c0
transforms:
  - {type: fvts}
  - {type: cmvn, per: utterance}
  - {type: deltas, half_widths: [3, 2]}
model: aurora2
