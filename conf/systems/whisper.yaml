# Whisper tiny as a whole recogniser, untrained and free to write any word.
frontend: {type: waveform}
backend: whisper
