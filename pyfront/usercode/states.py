"""A file's size and times, by which a change shows without reading it."""

import os
from pathlib import Path


def file_state(path: str | Path) -> str:
    """Describe a file by its size and times, or return an empty string if it is absent.

    That includes the time of the last change of status, which `cp -p` and `touch` cannot set back.
    """
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
