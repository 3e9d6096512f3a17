"""Recognisers that take audio and need no training. Each imports its library only when it is loaded."""
