"""Stages 0 and 1 for each corpus. A corpus supplies only its preparation."""
