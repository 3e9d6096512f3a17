# Our own reading of PNCC. The system `pncc` uses kim_pncc, which is exact.
type: pncc
