"""exp/repeat: a recipe folder that gives a run's results again, anywhere."""
