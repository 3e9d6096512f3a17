# The auditory model with its defaults. The system `auditory` sets the limiter higher.
type: auditory
