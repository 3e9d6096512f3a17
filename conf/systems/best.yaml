# VTS in two passes with a larger model, on speech that is brought to one level.
from: vts
transforms:
  - {type: deltas, half_widths: [3, 2]}
  - {type: peak_level}
model: aurora2_adaptive
adaptation: {passes: 2, steps: 2, noise_variance: true, trimmed_speech: true}
decoder: {insertion_penalty: -40}
