# Log RASTA-PLP as ICSI's program computes it, with a window of 25 ms: c0..c9.
type: icsi_rasta
