# VTS in two passes with a larger model, tuned on the open corpus's mostly known speakers.
from: vts
model: aurora2_adaptive
adaptation: {passes: 2, steps: 2, noise_variance: true}
decoder: {insertion_penalty: -40}
