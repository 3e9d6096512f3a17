# ICSI's log RASTA-PLP: c1..c9 and their deltas.
frontend: {from: icsi_rasta, use_c0: false}
transforms:
  - {type: deltas, half_widths: [2]}
model: aurora2
