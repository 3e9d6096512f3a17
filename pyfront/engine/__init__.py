"""Stamps, jobs and schedulers. Nothing here knows of speech, and nothing here can change a result."""
