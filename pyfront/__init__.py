"""Noise-robust speech recognition in the style of a Kaldi recipe."""

from importlib import import_module

from pyfront.errors import PyfrontError

TYPE_CHECKING = False  # importing `typing` for it would cost each of a run's calls a quarter of its start
if TYPE_CHECKING:
    from typing import Any

    from pyfront.frontends.registry import load_frontend
    from pyfront.recognition.recognizer import Recognizer

__version__ = "0.1.0"
__all__ = ["PyfrontError", "Recognizer", "load_frontend"]

_LAZY = {"load_frontend": "pyfront.frontends.registry", "Recognizer": "pyfront.recognition.recognizer"}


def __getattr__(name: str) -> "Any":
    # Importing these loads NumPy, which `pyfront --help` must not wait for.
    if name in _LAZY:
        return getattr(import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'pyfront' has no attribute {name!r}")
