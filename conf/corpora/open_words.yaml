from: open
description: >-
  Corpus: open_words (clips of Speech Commands joined into connected words, in real noises). It is not Aurora-2,
  so its figures do not compare with published ones.

# The other sets, and the noises, are those of the open corpus.
sets:
  dev: {share: noises}

source:
  pins:
    speech_commands:
      repository: anshulgupta0803/isolated-speech-commands
      commit: ca8c2c8140f9866f9bb5e02c4c54b9aceb7d24ec
      path: recipe/audio
      sha256: f102cc44e09979ef103c4441626f291352b67e758e5e80b4874d6353fc724cdc
