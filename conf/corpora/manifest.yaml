from: kaldi
description: "Corpus: your own manifests."
systems: [whisper]
