# best, adapted to each speaker in each condition without supervision.
from: best
speaker_adaptation: {type: mllr}
