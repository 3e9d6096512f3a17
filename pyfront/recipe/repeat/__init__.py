"""exp/repeat: a recipe folder that reproduces a run's results on any machine."""
