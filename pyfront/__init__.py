"""Noise-robust speech recognition in the style of a Kaldi recipe."""

from importlib import import_module

from pyfront.errors import PyfrontError

TYPE_CHECKING = False  # importing `typing` for it would cost each of a run's calls a quarter of its start
if TYPE_CHECKING:
    from typing import Any

    from pyfront.corpus.callables import load_degradation, load_noise, load_room
    from pyfront.evaluation import evaluate
    from pyfront.frontends.registry import load_frontend
    from pyfront.recognition.recognizer import Recognizer

__version__ = "0.1.0"
__all__ = ["PyfrontError", "Recognizer", "evaluate", "load_degradation", "load_frontend", "load_noise", "load_room"]

LAZY_NAMES = {  # and their modules
    "Recognizer": "pyfront.recognition.recognizer",
    "evaluate": "pyfront.evaluation",
    "load_frontend": "pyfront.frontends.registry",
    **dict.fromkeys(("load_degradation", "load_noise", "load_room"), "pyfront.corpus.callables"),
}


def __getattr__(name: str) -> "Any":
    # Importing these loads NumPy, which `pyfront --help` must not wait for.
    if name in LAZY_NAMES:
        return getattr(import_module(LAZY_NAMES[name]), name)
    raise AttributeError(f"module 'pyfront' has no attribute {name!r}")
