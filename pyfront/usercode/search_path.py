"""Where a user's file finds the modules that it imports."""

import importlib
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from pyfront.usercode.reach import own_files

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
