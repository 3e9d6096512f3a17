# Whisper, zero-shot: by default, its tiny model.
backend: whisper
