"""The code that some functions or classes can reach, and its version.

Inside pyfront, names are followed one by one. A user's files count whole, and libraries by their version.
"""

import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from pyfront.source.outline import ON_IMPORT, ON_USE, Outline, read_outline

_PACKAGE = Path(__file__).resolve().parents[1]
# Not followed: what cannot change a result, and a table of which each step names the entries that it uses.
_BOUNDARY = (
    "pyfront.errors",
    "pyfront.recipe.engine",
    "pyfront.recipe.steps.model_code",
    "pyfront.source",
    "pyfront.transforms.pipeline.TRANSFORMS",
)


class Place(NamedTuple):
    file: Path
    part: str | None = None  # None is the whole file


_outline = cache(read_outline)


def _descend(folder: Path, names: list[str]) -> Iterator[Place]:
    """The packages on the way to a dotted name, and last the name itself."""
    for index, name in enumerate(names):
        if (folder / name).is_dir() and name:
            folder /= name
            yield Place(folder / "__init__.py", ON_IMPORT)
        elif (folder / f"{name}.py").is_file():
            yield Place(folder / f"{name}.py", next(iter(names[index + 1 :]), None))
            return
        else:
            yield Place(folder / "__init__.py", name)
            return
    yield Place(folder / "__init__.py")


@cache
def _ours(name: str) -> list[Place]:
    return list(_descend(_PACKAGE.parent, name.split(".")))


@cache
def _places(name: str, file: Path) -> list[Place]:
    """Where a name in `file` leads, if that is the file itself, a relative import or pyfront."""
    if name.startswith(":"):
        return [Place(file, name[1:])]
    if name.startswith("."):
        rest = name.lstrip(".")
        return list(_descend(file.parents[min(len(name) - len(rest), len(file.parents)) - 1], rest.split(".")))
    return _ours(name) if name.partition(".")[0] == "pyfront" else []


@cache
def _module_name(file: Path) -> str:
    """Empty for a file that is not ours."""
    inside = file.is_relative_to(_PACKAGE)
    return ".".join(file.relative_to(_PACKAGE.parent).with_suffix("").parts) if inside else ""


def _is_library(name: str) -> bool:
    top = name.partition(".")[0]
    return top.isidentifier() and top != "pyfront" and top not in sys.stdlib_module_names


@cache
def _library_versions() -> dict[str, str]:
    """From the names of folders, since importlib.metadata takes longer to load than a current step takes to return."""
    folders = [folder for folder in reversed(sys.path) if os.path.isdir(folder)]
    names = [name for folder in folders for name in sorted(os.listdir(folder)) if name.endswith(".dist-info")]
    return {name.partition("-")[0].lower(): name for name in names}


def reach(roots: Iterable[str], unused: Iterable[str] = ()) -> dict[str, str]:
    """The digest of each part that is reached, and the version of each library. `unused` names are not followed."""
    boundary, found, seen = tuple(f"{name}." for name in (*_BOUNDARY, *unused)), {}, set()
    waiting = [place for root in roots for place in ([Place(Path(root))] if os.path.isabs(root) else _ours(root))]
    while waiting:
        file, name = place = waiting.pop()
        if place in seen:
            continue
        seen.add(place)
        label = f"{_module_name(file) or file}.{name}"
        if f"{label}.".startswith(boundary):
            continue
        outline: Outline = _outline(file)
        if name not in outline:
            waiting += [Place(file, part) for part in outline]
            continue
        part = outline[name]
        if part.digest:
            found[label] = part.digest
        waiting += [] if name == ON_IMPORT else [Place(file, ON_IMPORT), Place(file, ON_USE)]
        waiting += [place for used in part.uses for place in _places(used, file)]
        waiting += [Place(place.file, ON_IMPORT) for loaded in part.imports for place in _places(loaded, file)]
        for library in {used.partition(".")[0].lower() for used in part.uses if _is_library(used)}:
            found[library] = _library_versions().get(library, "")
    return found


@cache
def code_version(roots: tuple[str, ...], unused: tuple[str, ...] = ()) -> str:
    return hashlib.sha256(repr(sorted(reach(roots, unused).items())).encode()).hexdigest()[:24]


def _is_installed(file: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(file.parts)


def _on_the_path(name: str) -> Iterator[Path]:
    """The files that an absolute import loads. Of an installed package, the first if its version is unknown."""
    top, *rest = name.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return
    has_version = top.lower() in _library_versions()
    if spec and spec.has_location and spec.origin and not (has_version and _is_installed(Path(spec.origin))):
        yield Path(spec.origin)
    for folder in map(Path, (spec and spec.submodule_search_locations) or ()):
        if not _is_installed(folder):
            yield from (place.file for place in _descend(folder, rest))


def _held_by(module: ModuleType) -> Iterator[Path]:
    """The files of the modules and functions among a module's globals, however those were loaded."""
    for value in list(vars(module).values()):
        if isinstance(value, ModuleType):
            name, file = value.__name__, vars(value).get("__file__")
        else:
            name, file = getattr(value, "__module__", ""), getattr(getattr(value, "__code__", None), "co_filename", "")
        if file and _is_library(name or "unnamed") and not _is_installed(Path(file)):
            yield Path(file)


def own_files(*first: Path) -> list[Path]:
    """A user's files, with all of the user's files that they import."""
    files, waiting = set(), list(first)
    while waiting:
        file = Path(os.path.abspath(waiting.pop()))
        if file in files or _module_name(file) or not file.is_file():
            continue
        files.add(file)
        if file in first or not _is_installed(file):
            for name in {name for part in _outline(file).values() for name in (*part.uses, *part.imports)}:
                waiting += _on_the_path(name) if _is_library(name) else [place.file for place in _places(name, file)]
    return sorted(files)


def roots_of(*definitions: Any) -> tuple[str, ...]:
    """Where `reach` starts for these functions or classes: a dotted name if it is ours, and otherwise files."""
    roots = set()
    for definition in definitions:
        module = sys.modules.get(definition.__module__)
        if definition.__module__.partition(".")[0] == "pyfront":
            roots.add(f"{definition.__module__}.{definition.__qualname__.partition('.')[0]}")
        elif module and getattr(module, "__file__", None):
            roots.update(map(str, own_files(Path(str(module.__file__)), *_held_by(module))))
    return tuple(sorted(roots))
