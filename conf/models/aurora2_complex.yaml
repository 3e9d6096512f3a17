# The "complex" back end: 20 Gaussians in a word state and 36 in a silence state. No source confirms these counts,
# and the steps between 3 and 20 are our choice.
from: aurora2
schedule:
  - {passes: 3}
  - passes: 3
    silence_gaussians: 2
    add_pause: {name: sp, tied_to: 2, stay: 0.5, skip: 0.3}
    add_silence_transitions:
      - {source: 1, target: 3, probability: 0.2}
      - {source: 3, target: 1, probability: 0.2}
  - {passes: 3, word_gaussians: 2, silence_gaussians: 3}
  - {passes: 3, word_gaussians: 3, silence_gaussians: 6}
  - {passes: 3, word_gaussians: 6, silence_gaussians: 12}
  - {passes: 3, word_gaussians: 12, silence_gaussians: 24}
  - {passes: 4, word_gaussians: 20, silence_gaussians: 36}
