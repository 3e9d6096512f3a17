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

from pyfront.usercode.outline import ON_IMPORT, ON_USE, Outline, read_outline
from pyfront.usercode.states import file_state

_PACKAGE = str(Path(__file__).resolve().parents[1])
# Not followed: what cannot change a result, and a table of which each step names the entries that it uses.
_BOUNDARY = (
    "pyfront.errors",
    "pyfront.engine",
    "pyfront.steps.model_code",
    "pyfront.usercode",
    "pyfront.transforms.pipeline.TRANSFORMS",
)


class Place(NamedTuple):
    file: str  # not a Path, whose hashing would take most of a search's time
    part: str | None = None  # None is the whole file


@cache
def _first_state(file: str) -> str:
    return file_state(file)


@cache
def _outline(file: str) -> Outline:
    """Read a file's outline once for each process, as Python reads its code, and note the file's state."""
    _first_state(file)
    return read_outline(Path(file))


def _descend(folder: str, names: list[str]) -> Iterator[Place]:
    """Yield the place of each package on the way to a dotted name, and then that of the name itself."""
    for index, name in enumerate(names):
        path = os.path.join(folder, name)
        if name and os.path.isdir(path):
            folder = path
            yield Place(f"{folder}/__init__.py", ON_IMPORT)
        elif os.path.isfile(f"{path}.py"):
            yield Place(f"{path}.py", next(iter(names[index + 1 :]), None))
            return
        else:
            yield Place(os.path.join(folder, "__init__.py"), name)
            return
    yield Place(f"{folder}/__init__.py")


@cache
def _ours(name: str) -> list[Place]:
    return list(_descend(os.path.dirname(_PACKAGE), name.split(".")))


def _places(name: str, file: str) -> list[Place]:
    """Resolve a name used in `file`, if it refers to the file itself, to a relative import or to pyfront."""
    if name.startswith(":"):
        return [Place(file, name[1:])]
    if name.startswith("."):
        rest, parents = name.lstrip("."), Path(file).parents
        return list(_descend(str(parents[min(len(name) - len(rest), len(parents)) - 1]), rest.split(".")))
    return _ours(name) if name.partition(".")[0] == "pyfront" else []


def _module_name(file: str) -> str:
    """Return the dotted module name of a file in pyfront, or an empty string for any other file."""
    inside = file.startswith(f"{_PACKAGE}/")
    return "pyfront" + file[len(_PACKAGE) :].removesuffix(".py").replace("/", ".") if inside else ""


def _is_library(name: str) -> bool:
    top = name.partition(".")[0]
    return top.isidentifier() and top != "pyfront" and top not in sys.stdlib_module_names


@cache
def _library_versions() -> dict[str, str]:
    """Map each installed library to the name of its .dist-info folder, which includes its version.

    importlib.metadata is avoided, since it takes longer to load than an up-to-date step takes to return.
    """
    folders = [folder for folder in reversed(sys.path) if os.path.isdir(folder)]
    names = [name for folder in folders for name in sorted(os.listdir(folder)) if name.endswith(".dist-info")]
    return {name.partition("-")[0].lower(): name for name in names}


@cache
def _label(place: Place) -> str:
    return f"{_module_name(place.file) or place.file}.{place.part}"


@cache
def _visit(place: Place) -> tuple[dict[str, str], frozenset[Place]]:
    """Return the digest and library versions of one place, and the places that it refers to."""
    file, name = place
    outline = _outline(file)
    if name not in outline:
        return {}, frozenset(Place(file, part) for part in outline)
    part = outline[name]
    found = {_label(place): part.digest} if part.digest else {}
    for library in {used.partition(".")[0].lower() for used in part.uses if _is_library(used)}:
        found[library] = _library_versions().get(library, "")
    further = [] if name == ON_IMPORT else [Place(file, ON_IMPORT), Place(file, ON_USE)]
    further += [other for used in part.uses for other in _places(used, file)]
    further += [Place(other.file, ON_IMPORT) for loaded in part.imports for other in _places(loaded, file)]
    return found, frozenset(further)


def _reached(roots: Iterable[str], unused: Iterable[str]) -> Iterator[Place]:
    boundary = tuple(f"{name}." for name in (*_BOUNDARY, *unused))
    seen = {place for root in roots for place in ([Place(root)] if os.path.isabs(root) else _ours(root))}
    waiting = list(seen)
    while waiting:
        place = waiting.pop()
        if not f"{_label(place)}.".startswith(boundary):
            yield place
            further = _visit(place)[1]
            waiting += further - seen
            seen |= further


def reach(roots: Iterable[str], unused: Iterable[str] = ()) -> dict[str, str]:
    """Return the digest of each part of the code that `roots` can reach, and the version of each library used.

    Names in `unused` are not followed.
    """
    return {name: digest for place in _reached(roots, unused) for name, digest in _visit(place)[0].items()}


def edited_since_read(roots: Iterable[str], unused: Iterable[str] = ()) -> list[str]:
    """List the files that were edited after this process read them, and so may differ from `code_version`."""
    files = {place.file for place in _reached(roots, unused)}
    return sorted(file for file in files if file_state(file) != _first_state(file))


@cache
def code_version(roots: tuple[str, ...], unused: tuple[str, ...] = ()) -> str:
    """Hash all the code and library versions that `roots` can reach."""
    return hashlib.sha256(repr(sorted(reach(roots, unused).items())).encode()).hexdigest()[:24]


def _is_installed(file: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(file.parts)


def _on_the_path(name: str) -> Iterator[Path]:
    """Yield the files that an absolute import loads.

    An installed package gives only its top-level file, and only if its version is unknown.
    """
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
            yield from (Path(place.file) for place in _descend(str(folder), rest))


def _held_by(module: ModuleType) -> Iterator[Path]:
    """Yield the user's files that define the modules and functions in a module's globals, however they were loaded."""
    for value in list(vars(module).values()):
        if isinstance(value, ModuleType):
            name, file = value.__name__, vars(value).get("__file__")
        else:
            name, file = getattr(value, "__module__", ""), getattr(getattr(value, "__code__", None), "co_filename", "")
        if file and _is_library(name or "unnamed") and not _is_installed(Path(file)):
            yield Path(file)


def own_files(*first: Path) -> list[Path]:
    """List a user's files, with all of the user's files that they import, directly or not."""
    files, waiting = set(), list(first)
    while waiting:
        file = Path(os.path.abspath(waiting.pop()))
        if file in files or _module_name(str(file)) or not file.is_file():
            continue
        files.add(file)
        if file in first or not _is_installed(file):
            for name in {name for part in _outline(str(file)).values() for name in (*part.uses, *part.imports)}:
                nearby = [Path(place.file) for place in _places(name, str(file))]
                waiting += _on_the_path(name) if _is_library(name) else nearby
    return sorted(files)


def roots_of(*definitions: Any) -> tuple[str, ...]:
    """Return where `reach` starts for functions, classes or modules: dotted names in pyfront, or a user's files."""
    roots = set()
    for definition in definitions:
        name = definition.__name__ if isinstance(definition, ModuleType) else definition.__module__
        module = sys.modules.get(name)
        if name.partition(".")[0] == "pyfront":
            roots.add(f"{definition.__module__}.{definition.__qualname__.partition('.')[0]}")
        elif module and getattr(module, "__file__", None):
            roots.update(map(str, own_files(Path(str(module.__file__)), *_held_by(module))))
    return tuple(sorted(roots))
