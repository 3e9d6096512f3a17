# Our own reading of ETSI's method. The system `afe` uses es202050, which is exact.
type: afe
