from: kaldi
description: "Corpus: LibriSpeech, or speech in its layout."
systems: [whisper]
