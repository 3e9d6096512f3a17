# The reference recogniser's word HMMs, with a time-delay network on the system's own features for their scores.
from: aurora2
network: {type: tdnn, units: 128, epochs: 15}
