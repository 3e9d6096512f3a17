# The reference recogniser's word HMMs, with a time-delay network on the system's own features for their scores.
from: aurora2
# Trained on clean speech alone, a network finds words in any noise. Jitter and undivided posteriors lessen that.
network: {type: tdnn, units: 128, epochs: 15, jitter: 1, prior_weight: 0}
