"""The work behind steps/*.sh. A step knows its own folders, and nothing of the run around it."""
