"""Telling whether a file has changed, by its content or without reading it."""

import hashlib
import os
from pathlib import Path


def checksum(path: Path) -> str:
    """Compute a file's SHA-256, in hexadecimal."""
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def file_state(path: str | Path) -> str:
    """Describe a file by its size and times, or return an empty string if it is absent.

    That includes the time of the last change of status, which `cp -p` and `touch` cannot set back.
    """
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
