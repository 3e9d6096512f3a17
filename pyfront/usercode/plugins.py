"""Classes and functions that a `type` names: NAME.py in one of our packages, or FILE.py[:Name] of the user's.

A user's file may import the files beside it.
"""

import hashlib
import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from pyfront.errors import PyfrontError, require, unknown
from pyfront.migrations import migrated_code
from pyfront.usercode.version import code_version, libraries_of, own_files

T = TypeVar("T")
_added_folders: list[str] = []
_closed_folders: set[Path] = set()


def file_of(kind: str) -> Path | None:
    """Return the user's file that a `type` such as FILE.py:Class names, or None for a type of ours."""
    file, is_file, _ = kind.rpartition(".py")
    return Path(f"{file}.py").absolute() if is_file else None


def _forget(names: Iterable[str]) -> None:
    tops = set(names)
    for name in [name for name in sys.modules if name.partition(".")[0] in tops]:
        del sys.modules[name]


def import_from(folder: Path) -> None:
    """Put a user's folder on the import path, in place of the last one, since each may have its own `helpers.py`."""
    if _added_folders == [str(folder)]:
        return
    while _added_folders:
        earlier = _added_folders.pop()
        sys.path[:] = [entry for entry in sys.path if entry != earlier]
        loaded = [(name.partition(".")[0], str(getattr(one, "__file__", ""))) for name, one in [*sys.modules.items()]]
        _forget(top for top, file in loaded if file.startswith((f"{earlier}/{top}.", f"{earlier}/{top}/")))
    if folder in _closed_folders:
        _forget(path.stem for path in folder.iterdir() if path.suffix == ".py" or any(path.glob("*.py")))
    elif str(folder) in sys.path:
        return
    _added_folders.append(str(folder))
    sys.path.insert(0 if folder in _closed_folders else len(sys.path), str(folder))  # a stray random.py hides nothing
    importlib.invalidate_caches()


def close_folder(folder: Path) -> None:
    """Mark a folder as holding just what its file imports, so that its modules go before any others of their names."""
    _closed_folders.add(folder)


def code_files(path: Path) -> dict[Path, Path]:
    """Find a user's file and those of theirs that it imports, each under the relative path by which it is imported."""
    import_from(path.parent)
    home = Path(os.path.abspath(path)).parent
    folders = [home, *sorted((Path(os.path.abspath(entry)) for entry in sys.path), reverse=True)]
    found = {}
    for file in own_files(path):
        folder = next((folder for folder in folders if file.is_relative_to(folder)), file.parent)
        found[file.relative_to(folder)] = file
    return found


@contextmanager
def _own_numba_cache(path: Path) -> Iterator[None]:
    """Give each version of a user's files its own numba cache, since numba misses an edit in another file."""
    roots = tuple(map(str, own_files(path)))
    if "numba" not in libraries_of(roots):
        yield
        return
    from numba.core import config

    usual = config.CACHE_DIR
    config.CACHE_DIR = str(Path(usual or path.parent / "__pycache__", f"numba-{code_version(str(path), roots)}"))
    try:
        yield
    finally:
        config.CACHE_DIR = usual


def import_file(path: Path) -> ModuleType:
    """Run a user's file as a module, once for each content. A failure raises `PyfrontError`."""
    name = "pyfront_user_" + hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:12]
    import_from(path.parent)
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        for file in own_files(path):  # Python trusts bytecode for any source of the same size and second
            with suppress(OSError):
                os.unlink(importlib.util.cache_from_source(str(file)))
        try:
            with _own_numba_cache(path), redirect_stdout(sys.stderr):
                exec(compile(migrated_code(path.read_bytes()), path, "exec"), module.__dict__)
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise PyfrontError(f"{path} failed to load: {type(error).__name__}: {error}") from None
    return sys.modules[name]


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
        found = subclasses_in(importlib.import_module(f"{package}.{name}"), base)
    else:
        raise unknown(kind, name, valid)
    require(len(found) == 1, f"{name} must define one {base.__name__} subclass, or name one as FILE.py:Class")
    return found[0]


def find_function(kind: str, usual: str, arguments: str) -> Callable[..., Any]:
    """Import the function that FILE.py[:function] names, which by default is called `usual`."""
    path, wanted = file_of(kind) or Path(kind), kind.rpartition(".py")[2].removeprefix(":") or usual
    require(path.is_file(), f"{path}: no such file")
    function: Any = getattr(import_file(path), wanted, None)
    require(callable(function), f"{path.name} has no function {wanted}({arguments}); name one as FILE.py:function")
    return function


def call_user_function(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call a user's function. What it prints goes to standard error, and a failure becomes a `PyfrontError`."""
    try:
        with redirect_stdout(sys.stderr):  # standard output may hold our features or words
            return function(*arguments, **options)
    except PyfrontError:
        raise
    except SystemExit as ending:
        raise PyfrontError(f"it called sys.exit({'' if ending.code is None else repr(ending.code)})") from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        lines = [frame.lineno for frame in frames if frame.filename == frames[0].filename]
        raise PyfrontError(f"{f'line {lines[-1]}: ' if lines else ''}{type(error).__name__}: {error}") from error
