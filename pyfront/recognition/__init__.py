"""A system's configuration, the model that is trained from it, and the recogniser that uses the model."""
