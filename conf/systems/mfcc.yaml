# The Aurora baseline as HTK computes it: c1..c12 and log energy, with deltas and accelerations.
frontend: aurora_mfcc
transforms:
  - {type: deltas, half_widths: [3, 2]}
model: aurora2
