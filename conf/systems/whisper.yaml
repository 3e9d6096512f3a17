# Whisper tiny, zero-shot. Choose another with whisper@backend.model=openai/whisper-base.
backend: whisper
