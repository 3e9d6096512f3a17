"""The planning of a run: its options, experiment and run.sh settings, its calls, and the folder that reproduces it.

The work itself is in `pyfront.steps`, and `pyfront.engine` runs it.
"""
