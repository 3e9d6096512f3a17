description: "Corpus: a folder of clips for each word."

# Made from --noise-dir, or else from the corpus's _background_noise_. Training and test use different halves of a noise.
# For a large corpus, add `share: noises` to test_own, so that each clip meets one noise and not all.
own_noises:
  train_multi: {snrs: [clean, 20, 15, 10, 5], share: conditions, noise_span: [0, 0.5]}
  test_own: {snrs: [clean, 20, 15, 10, 5, 0, -5], noise_span: [0.5, 1]}
