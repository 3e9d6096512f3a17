"""SHA-256 of files."""

import hashlib
from pathlib import Path


def checksum(path: Path) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
