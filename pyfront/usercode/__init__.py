"""A user's Python and data files, and the version of any code."""
