# Other vocal tracts and channels, noise and babble, and simulated rooms.
warp: 1.12
channel: 6
noise: 0.45
babble: 0.35
snr_range: [-2, 20]
rooms: 0.4
copies: 2
