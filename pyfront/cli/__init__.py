"""The subcommands of `pyfront`, as thin wrappers. Heavy imports stay inside the function that needs them."""
