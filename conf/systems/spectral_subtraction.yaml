# Spectral subtraction with noise tracking, before mfcc_cmn.
from: mfcc_cmn
frontend: {denoise: {type: spectral_subtraction}}
