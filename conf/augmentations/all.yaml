# Other speakers and channels, generated noise, and babble made of the training speech.
from: voices
channel: 6
noise: 0.42
babble: 0.43
snr_range: [-5, 25]
trim: 0.15
