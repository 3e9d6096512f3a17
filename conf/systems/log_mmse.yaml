# The log-MMSE estimator with noise tracking, before mfcc_cmn.
from: mfcc_cmn
frontend: {denoise: {type: log_mmse}}
