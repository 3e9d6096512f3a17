"""A system's configuration, the model that is trained from it, and the recogniser that uses the model."""

from pyfront._moved import moved_from

__getattr__ = moved_from(__name__)
