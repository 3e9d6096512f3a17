"""Three jobs, apart: `engine` runs work, `steps` are the work, and `listing` says which of it a run needs."""
