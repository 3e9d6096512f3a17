# PocketSphinx with its own American English models, zero-shot.
backend: pocketsphinx
