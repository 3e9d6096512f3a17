"""SHA-256 of files."""

import hashlib
from pathlib import Path


def checksum(path: Path) -> str:
    """Compute a file's SHA-256, in hexadecimal."""
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
