# Where the auditory model's limiter should sit, which its paper does not say.
title: The auditory model's limiter
systems: [auditory]
isolated: true
snr_range: [100, 3]
every_system:
  model:
    from: isolated_auditory
    schedule: [{passes: 4}, {passes: 4, word_gaussians: 2}, {passes: 4, word_gaussians: 3}]
  decoder: {grammar: {type: isolated}}
  tune: {frontend.limiter_centre: [-5, 0, 5, 10, 15]}
last_transforms:
  - {type: cut_lead_in, frames: 10}

# The speech of the experiment `auditory`, in none of its noises. At 100 dB it is clean, and weighs as much as at 3.
sets:
  train_clean: &words {margins: [0.1, 0], one_word: true, level: rms, band: [300, 3400], line_noise: 35}
  dev: {<<: *words, noises: [babble, factory, metro], snrs: [100, 3], share: noises, noise_span: [0, 0.5]}
  test_clean: *words
