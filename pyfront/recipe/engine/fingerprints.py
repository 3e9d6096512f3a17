"""Short stand-ins for settings and files."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pyfront.io.checksums import checksum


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
    states = hashlib.sha256()
    for path in paths:
        try:
            status = os.stat(path)
            states.update(f"{path} {status.st_size} {status.st_mtime_ns}\n".encode(errors="replace"))
        except (OSError, ValueError):
            states.update(b"absent\n")
    return states.hexdigest()


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged: either way its work is to be done again."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
