# MFCC, with the model adapted to each utterance by VTS. Noise and channel are re-estimated from a first pass.
frontend: mfcc_c0
transforms:
  - {type: deltas, half_widths: [3, 2]}
model: aurora2
adaptation: {type: vts, passes: 1}
