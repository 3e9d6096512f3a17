# Power-normalised cepstra as Kim's program computes them, with deltas and accelerations.
frontend: kim_pncc
transforms:
  - {type: deltas, half_widths: [3, 2]}
model: aurora2
