"""Atomic writing of files, and locks on folders."""

import errno
import fcntl
import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pyfront.errors import PyfrontError, say

_ENOTSUPP = 524  # an errno internal to the kernel, which some parallel file systems return


@contextmanager
def atomic_file(path: Path, has_lock: bool = False) -> Iterator[BinaryIO]:
    """Open a file for writing under a temporary name, and rename it to `path` on success.

    Writers that hold the folder's lock (`has_lock`) all use the same temporary name. A device or a named pipe is
    written in place.
    """
    in_place = path.exists() and not path.is_file()  # a device or a named pipe
    target = Path(os.path.realpath(path)) if os.path.islink(path) and not in_place else path
    tag = "locked" if has_lock else os.urandom(4).hex()
    partial = target if in_place else target.with_name(f".{target.name}.{tag}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(partial, "wb") as stream:
            yield stream
        if not in_place:
            os.replace(partial, target)
    except OSError as error:
        if isinstance(error, BrokenPipeError) or error.filename not in (None, str(partial)):
            raise
        raise PyfrontError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not in_place and os.path.lexists(partial):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 atomically, making the folder if need be. A failed write raises `PyfrontError`."""
    with atomic_file(path) as stream:
        stream.write(text.encode())


def remove_partial_files(folder: Path, prefix: str = "") -> None:
    """Delete the temporary files that killed writers left. The caller must hold the lock on these files."""
    for path in folder.glob(f".{glob.escape(prefix)}*.partial"):
        path.unlink(missing_ok=True)


def acquire(descriptor: int, what: object) -> bool:
    """Wait for an exclusive lock on a file, and return whether another process held it.

    The kernel frees the lock when its holders die. A file system without locks gives only a warning.
    """
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        say(f"Waiting for another run that is using {what}")
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        return True
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, _ENOTSUPP):
            raise
        say(f"warning: the file system of {what} has no locks; start only one run there")
    return False


@contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Hold an exclusive lock on a folder during a `with` block, and yield whether it had to wait for the lock."""
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / ".lock", "a") as lock:
        has_waited = acquire(lock.fileno(), folder)
        try:
            yield has_waited
        finally:
            # Workers forked meanwhile share this lock, so closing alone would not free it.
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_UN)


def write_under_lock(path: Path, text: str) -> None:
    """Write UTF-8 atomically while holding the folder's lock, for a file that no step owns.

    Any temporary file that a killed writer left for the same path is deleted.
    """
    with locked(path.parent):
        remove_partial_files(path.parent, path.name)
        write_text(path, text)
