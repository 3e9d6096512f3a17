"""Short stand-ins for settings and files."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pyfront.io.checksums import checksum
from pyfront.usercode.data_files import files_in
from pyfront.usercode.states import file_state


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def fingerprint(*parts: Any) -> str:
    return digest(json.dumps(parts, sort_keys=True, default=str).encode())


def content_hash(path: Path) -> str | None:
    return checksum(path) if path.is_file() else None


def file_sizes(paths: Iterable[str | Path]) -> dict[str, int | None]:
    sizes: dict[str, int | None] = {}
    for path in map(str, paths):
        try:
            sizes[path] = os.path.getsize(path)
        except OSError:
            sizes[path] = None
    return sizes


def file_states(paths: Iterable[str | Path]) -> str:
    """A fingerprint of sizes and times, for files too many or too large to read."""
    return digest("\n".join(map(file_state, paths)).encode())


def data_identity(path: Path) -> Any:
    """Of a file or a folder that a user's code reads."""
    return (
        {str(file.relative_to(path)): file_state(file) for file in files_in(path)}
        if path.is_dir()
        else content_hash(path)
    )


def real_parent(path: Path) -> Path:
    """Absolute, and with no link before its last name, which may name a set."""
    whole = Path(os.path.abspath(path))
    return whole.parent.resolve() / whole.name


def real_path(path: Path) -> Path:
    """As a stamp knows it. A link to a file stays, so that it is followed anew each time."""
    return path.resolve() if path.is_dir() else real_parent(path)


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged: either way its work is to be done again."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
