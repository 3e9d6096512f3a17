"""A run of run.sh: its settings, the plan that they give, and the folder that reproduces it."""
