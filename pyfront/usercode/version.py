"""The version of some code: a hash of the modules that it imports, directly or not, and of the libraries' versions.

Comments, docstrings and layout do not count.
"""

import ast
import hashlib
import importlib.util
import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from pyfront import LAZY_NAMES
from pyfront.checksums import file_state
from pyfront.environment import EXTRAS

_PACKAGE = Path(__file__).resolve().parents[1]
_CANNOT_CHANGE_A_RESULT = tuple(str(_PACKAGE / name) for name in ("errors.py", "engine/", "usercode/"))
_OPTIONAL = {library for libraries in EXTRAS.values() for library in libraries}
_DEFINITIONS = (ast.Module, ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


class Summary(NamedTuple):
    digest: str
    imports: list[str]  # dotted names, with leading dots if they are relative


def _imported_by(node: ast.AST) -> list[str]:
    if isinstance(node, ast.Import):
        return [item.name for item in node.names]
    if isinstance(node, ast.ImportFrom):
        return ["." * node.level + ".".join(filter(None, [node.module, item.name])) for item in node.names]
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
        return [str(first.value) for first in node.args[:1] if isinstance(first, ast.Constant)]
    return []


def _never_runs(statement: ast.stmt) -> bool:
    """Whether a statement is a docstring, or is only for a type checker."""
    if isinstance(statement, ast.If):
        return ast.unparse(statement.test) == "TYPE_CHECKING" and not statement.orelse
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def summarise(source: bytes) -> Summary:
    """Hash a module's syntax tree, and list what it imports, also inside functions."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # a compiled extension, for one
        return Summary(hashlib.sha256(source).hexdigest(), [])
    for node in ast.walk(tree):
        if isinstance(node, _DEFINITIONS):
            node.body = [statement for statement in node.body if not _never_runs(statement)]
    imports = {name for node in ast.walk(tree) for name in _imported_by(node)}
    return Summary(hashlib.sha256(ast.dump(tree).encode()).hexdigest(), sorted(imports))


@cache
def _read(file: str) -> tuple[Summary, str]:
    """Return a file's summary, and its state when this process first read it. Python too reads it only once.

    The summary is kept beside the file's bytecode, since parsing a step's modules would take most of a second.
    """
    state = file_state(file)
    source = Path(file).read_bytes() if os.path.isfile(file) else b""
    key = hashlib.sha256(Path(__file__).read_bytes() + source).hexdigest()
    kept = Path(importlib.util.cache_from_source(file)).with_suffix(".summary")
    with suppress(OSError, ValueError, LookupError, TypeError):
        return Summary(*json.loads(kept.read_bytes())[key]), state
    summary = summarise(source)
    with suppress(OSError):  # a read-only installation parses each time
        if source:
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_text(json.dumps({key: summary}))  # a reader that finds it half written parses for itself
    return summary, state


@cache
def _descend(folder: str, name: str) -> list[str]:
    """List the files that importing a dotted name from a folder runs."""
    files = list[str]()
    for part in name.split("."):
        folder = os.path.join(folder, part)
        if not (part and os.path.isdir(folder)):
            files.append(f"{folder}.py")
            break
        files.append(f"{folder}/__init__.py")
    return [file for file in files if os.path.isfile(file)]


def _files_of(name: str, importer: str = "") -> list[str]:
    """List the files behind a relative import or one from pyfront. Any other import gives none."""
    if rest := name.lstrip(".") * name.startswith("."):
        parents = Path(importer).parents
        folder = parents[min(len(name) - len(rest), len(parents)) - 1]
        return [*_descend(str(folder), "__init__"), *_descend(str(folder), rest)]
    # The package imports these when asked. `import pyfront` may use any, but an evaluation cannot change a result.
    lazy = {module for one, module in LAZY_NAMES.items() if name in ("pyfront", f"pyfront.{one}") and one != "evaluate"}
    if lazy:
        return [file for module in sorted(lazy) for file in _files_of(module)]
    return _descend(str(_PACKAGE.parent), name) if name.startswith("pyfront.") else []


def _library_of(name: str) -> str | None:
    """Return the top-level package of an absolute import, unless it is pyfront or part of Python."""
    top = name.partition(".")[0]
    return top if top.isidentifier() and top != "pyfront" and top not in sys.stdlib_module_names else None


@cache
def _library_versions() -> dict[str, str]:
    """Map each installed library to the name of its .dist-info folder, which includes its version.

    importlib.metadata is avoided, since it takes longer to load than an up-to-date step takes to return.
    """
    folders = [folder for folder in reversed(sys.path) if os.path.isdir(folder)]
    names = [name for folder in folders for name in sorted(os.listdir(folder)) if name.endswith(".dist-info")]
    return {name.partition("-")[0].lower(): name for name in names}


def imported_files(roots: Iterable[str]) -> set[str]:
    """Find the files of these modules of pyfront or files of a user's, and all of pyfront's that they import."""
    files, waiting = set(), [file for root in roots for file in ([root] if os.path.isabs(root) else _files_of(root))]
    while waiting:
        file = waiting.pop()
        if file not in files and not file.startswith(_CANNOT_CHANGE_A_RESULT):
            files.add(file)
            waiting += (other for name in _read(file)[0].imports for other in _files_of(name, file))
    return files


def libraries_of(files: Iterable[str | Path]) -> set[str]:
    """Name the libraries that these files import."""
    return {library for file in files for name in _read(str(file))[0].imports if (library := _library_of(name))}


@cache
def code_version(module: str, parts: tuple[str, ...] = ()) -> str:
    """Hash the code behind a module, and behind the parts that its settings choose. Both are as `roots_of` gives them.

    An optional library counts only for the parts, so that installing it redoes no work that does not use it.
    """
    own, chosen = imported_files([module]), imported_files(parts)
    libraries = (libraries_of(own) - _OPTIONAL) | libraries_of(chosen)
    digests = sorted((file.removeprefix(str(_PACKAGE)), _read(file)[0].digest) for file in own | chosen)
    versions = [_library_versions().get(library.lower()) for library in sorted(libraries)]
    return hashlib.sha256(repr((digests, versions)).encode()).hexdigest()[:24]


def edited_since_read(roots: Iterable[str]) -> list[str]:
    """List the files that were edited after this process read them, and so may differ from `code_version`."""
    return sorted(file for file in imported_files(roots) if file_state(file) != _read(file)[1])


def _is_installed(file: str | Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)


def _on_the_path(name: str) -> Iterator[str]:
    """Yield the files that an absolute import loads.

    An installed package gives only its top-level file, and only if its version is unknown.
    """
    top, _, rest = name.partition(".")
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return
    has_version = top.lower() in _library_versions()
    if spec and spec.has_location and spec.origin and not (has_version and _is_installed(spec.origin)):
        yield spec.origin
    for folder in (spec and spec.submodule_search_locations) or ():
        yield from () if _is_installed(folder) else _descend(folder, rest)


def own_files(*first: Path) -> list[Path]:
    """List a user's files, with all of the user's files that they import, directly or not."""
    files, waiting = set(), list(map(str, first))
    while waiting:
        file = Path(os.path.abspath(waiting.pop()))
        if file in files or file.is_relative_to(_PACKAGE) or not file.is_file():
            continue
        files.add(file)
        for name in _read(str(file))[0].imports if file in first or not _is_installed(file) else ():
            waiting += _on_the_path(name) if _library_of(name) else _files_of(name, str(file))
    return sorted(files)


def _held_by(module: ModuleType) -> Iterator[Path]:
    """Yield the user's files that define the modules and functions in a module's globals, however they were loaded."""
    for value in list(vars(module).values()):
        if isinstance(value, ModuleType):
            name, file = value.__name__, vars(value).get("__file__")
        else:
            name, file = getattr(value, "__module__", ""), getattr(getattr(value, "__code__", None), "co_filename", "")
        if file and _library_of(name or "unnamed") and not _is_installed(file):
            yield Path(file)


def roots_of(*definitions: Any) -> tuple[str, ...]:
    """Name the code that defines these functions, classes or modules: modules of pyfront, or a user's files.

    A path stands for a user's file that has not been imported.
    """
    roots = {str(one) for one in definitions if isinstance(one, Path)}
    for definition in (one for one in definitions if not isinstance(one, Path)):
        name = definition.__name__ if isinstance(definition, ModuleType) else definition.__module__
        module = sys.modules.get(name)
        if name.partition(".")[0] == "pyfront":
            roots.add(name)
        elif module and getattr(module, "__file__", None):
            roots.update(map(str, own_files(Path(str(module.__file__)), *_held_by(module))))
    return tuple(sorted(roots))
