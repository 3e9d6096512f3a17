"""Functions from audio to audio, which go before a front end."""
