# The Aurora-2 reference recogniser.
words: {states: 16, stay: 0.6, last_stay: 0.9}
silence: {name: sil, stay: [0.6, 0.6, 0.7]}
variance_floor: 0.01
schedule:
  - {passes: 3}
  - passes: 3
    silence_gaussians: 2
    add_pause: {name: sp, tied_to: 2, stay: 0.5, skip: 0.3}
    add_silence_transitions:
      - {source: 1, target: 3, probability: 0.2}
      - {source: 3, target: 1, probability: 0.2}
  - {passes: 3, word_gaussians: 2, silence_gaussians: 3}
  - {passes: 7, word_gaussians: 3, silence_gaussians: 6}
