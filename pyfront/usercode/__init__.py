"""Which code a result depends on, so that an edit redoes what it can change and nothing else."""
