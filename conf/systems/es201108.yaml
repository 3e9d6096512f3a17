# Aurora's published baseline: c1..c12 and log energy from ETSI ES 201 108, with deltas and accelerations.
frontend: es201108
transforms:
  - {type: drop_columns, columns: [12]} # c0
  - {type: deltas, half_widths: [3, 2]}
model: aurora2
