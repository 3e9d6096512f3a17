# A CTC model, zero-shot and without a language model: by default, wav2vec 2.0 base, trained on LibriSpeech.
backend: wav2vec2
