"""Where VTS was released. It lives with the other acoustic models."""

from pyfront.acoustic.vts import Adapted, Distortion, Vts, VtsConfig

__all__ = ["Adapted", "Distortion", "Vts", "VtsConfig"]
