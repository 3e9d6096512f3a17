# The DDR taper in frames of 40 ms, which give it nearly the effective length of Hamming in 25.
from: taper_ddr_p231
frontend: {frame_length: 40}
