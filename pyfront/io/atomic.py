"""Files that appear whole or not at all, and locks on folders."""

import errno
import fcntl
import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pyfront.errors import PyfrontError, say

_ENOTSUPP = 524  # the kernel's own, which some parallel file systems let out


@contextmanager
def atomic_file(path: Path, has_lock: bool = False) -> Iterator[BinaryIO]:
    """Write under another name, and rename on success. Writers that hold the lock all use the same other name."""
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
    """Clear what killed writers left. Only for the holder of the lock on these files."""
    for path in folder.glob(f".{glob.escape(prefix)}*.partial"):
        path.unlink(missing_ok=True)


def acquire(descriptor: int, what: object) -> bool:
    """Wait for an exclusive lock, which the kernel frees when its holders die. True if another had it."""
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
    """Gives whether it had to wait."""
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
    """As `write_text`, for a file that no step owns. It takes the place of what a killed writer left."""
    with locked(path.parent), atomic_file(path, has_lock=True) as stream:
        stream.write(text.encode())
