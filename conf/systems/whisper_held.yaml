# Whisper tiny as a whole recogniser, untrained, and held to the words of the training text.
from: whisper
backend: {type: whisper, held: true}
