# A Wiener filter with noise tracking, before mfcc_cmn.
from: mfcc_cmn
frontend: {denoise: {type: wiener}}
