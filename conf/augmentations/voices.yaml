# Other speakers, and no noise: each copy has its own tempo and vocal tract.
speed: 1.3
warp: 1.17
