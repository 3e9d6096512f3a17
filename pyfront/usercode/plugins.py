"""Classes that a `type` names: NAME.py in one of our packages, or FILE.py[:Class] of the user's."""

from collections.abc import Collection
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from pyfront.errors import require, unknown
from pyfront.usercode.search_path import file_of
from pyfront.usercode.user_files import import_file

T = TypeVar("T")


def module_names(package: str) -> list[str]:
    folder = Path(__file__).parents[2].joinpath(*package.split("."))
    return sorted(path.stem for path in folder.glob("[!_]*.py"))


def subclasses_in(module: ModuleType, base: type[T], wanted: str = "") -> list[type[T]]:
    return [
        value
        for label, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, base) and value.__module__ == module.__name__
        if wanted in ("", label)
    ]


def find_class(name: str, base: type[T], package: str, kind: str, valid: Collection[str]) -> type[T]:
    """Find the subclass of `base` that a `type` names, in our package or in a user's file.

    `valid` are the package's modules that hold one, and `kind` is what an error calls it.
    """
    if path := file_of(name):
        require(path.is_file(), f"{path}: no such {kind} file")
        found = subclasses_in(import_file(path), base, name.rpartition(".py")[2].removeprefix(":"))
    elif name in valid:
        found = subclasses_in(import_module(f"{package}.{name}"), base)
    else:
        raise unknown(kind, name, valid)
    require(len(found) == 1, f"{name} must define one {base.__name__} subclass, or name one as FILE.py:Class")
    return found[0]
