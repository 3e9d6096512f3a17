"""Short hashes of settings and files, for detecting changes."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pyfront.checksums import checksum, file_state
from pyfront.usercode.data_files import files_in


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def fingerprint(*parts: Any) -> str:
    """Hash any values by their JSON form."""
    return digest(json.dumps(parts, sort_keys=True, default=str).encode())


def content_hash(path: Path) -> str | None:
    """Return a file's checksum, or None if `path` is not a file."""
    return checksum(path) if path.is_file() else None


def file_sizes(paths: Iterable[str | Path]) -> dict[str, int | None]:
    """Return each file's size in bytes, or None for a missing one."""
    sizes: dict[str, int | None] = {}
    for path in map(str, paths):
        try:
            sizes[path] = os.path.getsize(path)
        except OSError:
            sizes[path] = None
    return sizes


def file_states(paths: Iterable[str | Path]) -> str:
    """Hash the sizes and timestamps of files that are too many or too large to read."""
    return digest("\n".join(map(file_state, paths)).encode())


def data_identity(path: Path) -> Any:
    """Identify data that a user's code reads: a file by its checksum, a folder by its files' sizes and times."""
    return (
        {str(file.relative_to(path)): file_state(file) for file in files_in(path)}
        if path.is_dir()
        else content_hash(path)
    )


def real_parent(path: Path) -> Path:
    """Make a path absolute, and resolve symlinks in all but its last component, which may name a set."""
    whole = Path(os.path.abspath(path))
    return whole.parent.resolve() / whole.name


def real_path(path: Path) -> Path:
    """Resolve a path as stamps record it. A symlink to a file is kept, so that it is followed anew each time."""
    return path.resolve() if path.is_dir() else real_parent(path)


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON object. A missing or damaged file gives an empty one, since either way its work must be redone."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
