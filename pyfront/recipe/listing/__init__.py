"""The listing of a run: its data sets, systems and folders, and the calls that run.sh loops over."""
