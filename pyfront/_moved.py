"""Every public name that has moved since a release. Each stays importable where it was."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

TYPE_CHECKING = False  # every command loads this file, and need not wait for `typing`
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

MODULES = {
    "pyfront.acoustic.vts_lanes": "pyfront.hmm.vts_lanes",
    "pyfront.acoustic.vts_steps": "pyfront.hmm.vts_steps",
    "pyfront.hmm.acoustics": "pyfront.acoustic.base",
    "pyfront.hmm.topology": "pyfront.acoustic.topology",
    "pyfront.hmm.vts": "pyfront.acoustic.vts",
    "pyfront.illustrations": "pyfront.scoring.illustrations",
    "pyfront.recognizer": "pyfront.recognition.recognizer",
    "pyfront.system": "pyfront.recognition.system",
    "pyfront.trained": "pyfront.recognition.trained",
}
# Of modules that are still there: the module that each name went to.
NAMES = {
    "pyfront.arrays": {
        **dict.fromkeys(
            ("Function", "kernel", "load_kernel_runtime", "separate_kernel", "vector_kernel"), "pyfront.kernels"
        ),
        "on_kernel_load": __name__,
    },
    "pyfront.recognition": dict.fromkeys(("RatedWord", "Recognition", "Word"), "pyfront.recognition.result"),
}
on_kernel_load: set[object] = set()  # its members are never called


def present_name(dotted: str) -> str:
    """Where a module, or a name in one, is today."""
    for old, new in MODULES.items():
        if f"{dotted}.".startswith(f"{old}."):
            return new + dotted.removeprefix(old)
    for old, homes in NAMES.items():
        rest = dotted.removeprefix(f"{old}.")
        if rest != dotted and (home := homes.get(rest.partition(".")[0])):
            return f"{home}.{rest}"
    return dotted


def moved_from(module: str) -> "Callable[[str], Any]":
    """The `__getattr__` of a module that has moved, or that names have left."""

    def find(name: str) -> "Any":
        home = MODULES.get(module) or NAMES[module].get(name)
        if name == "__all__" and home:
            return [one for one in vars(import_module(home)) if not one.startswith("_")]
        if home is None or name.startswith("__"):
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(home), name)

    return find


def keep_moved_modules() -> None:
    """Each gets an empty stand-in, which loads the real module when a name is asked of it."""
    for old in MODULES:
        package, _, name = old.rpartition(".")
        stand_in = sys.modules[old] = ModuleType(old)
        vars(stand_in).update(__getattr__=moved_from(old), __spec__=ModuleSpec(old, None))
        setattr(import_module(package), name, stand_in)
