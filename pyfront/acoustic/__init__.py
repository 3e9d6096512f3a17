"""Acoustic models and their adaptations, one to a file. `type: NAME` in a system is NAME.py here."""
