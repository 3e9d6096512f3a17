# Hamming in frames of 14 ms, which give it the effective length of the DDR taper in 25.
from: taper_hamming
frontend: {frame_length: 14}
