# ICSI's J-RASTA-PLP, with a constant J: c1..c9 and their deltas.
frontend: {from: icsi_rasta, compression: j, j: 1e-6, use_c0: false}
transforms:
  - {type: deltas, half_widths: [2]}
model: aurora2
