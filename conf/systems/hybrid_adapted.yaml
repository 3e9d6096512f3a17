# hybrid, with its GMM adapted to each speaker in each condition without supervision.
from: hybrid
speaker_adaptation: {type: mllr, gmm_weight: 1.3}
