# pretrained, adapted to each speaker in each condition without supervision.
from: pretrained
speaker_adaptation: {type: mllr}
