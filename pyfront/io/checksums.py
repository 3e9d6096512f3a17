"""SHA-256 of files."""

import hashlib
from pathlib import Path


def checksum(path: Path, *more: Path) -> str:
    """Of the files' bytes, one after another."""
    digest = hashlib.sha256()
    for one in (path, *more):
        with open(one, "rb") as stream:
            hashlib.file_digest(stream, lambda: digest)
    return digest.hexdigest()
