# PNCC as Kim's program computes it, with its mean subtraction: c0..c12.
type: kim_pncc
