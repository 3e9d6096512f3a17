# The 120-channel auditory model: c1..c9 and their deltas.
frontend: {type: auditory, limiter_centre: 10} # from the experiment auditory_limiter
transforms:
  - {type: deltas, half_widths: [2]}
model: aurora2
