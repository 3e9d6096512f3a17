"""Fetching pinned sources: retries, checksums, no half files, and unpacking that cannot leave its folder."""

import hashlib
import http.client
import shutil
import tarfile
import time
import urllib.error
import urllib.request
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath

from pyfront.errors import PyfrontError, require, say
from pyfront.io.atomic import atomic_file
from pyfront.io.checksums import checksum

_ATTEMPTS = 4
_TIMEOUT_SECONDS = 30
_MAX_BYTES = 2**30


def folder_checksum(folder: Path, files: Iterable[Path]) -> str:
    """Of names and contents, since a host may pack the same commit into different bytes."""
    lines = sorted(f"{path.relative_to(folder).as_posix()} {checksum(path)}\n" for path in files)
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def _fetch_once(url: str, path: Path, sha256: str | None) -> None:
    with atomic_file(path) as stream:
        digest, size = hashlib.sha256(), 0
        for piece in _pieces(url):
            digest.update(piece)
            size += stream.write(piece)
            require(size <= _MAX_BYTES, f"it is larger than the limit of {_MAX_BYTES} bytes")
        require(sha256 in (None, digest.hexdigest()), "its checksum is wrong")


def _pieces(url: str) -> Iterable[bytes]:
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
            while piece := response.read(2**16):
                yield piece
            require(not getattr(response, "length", 0), "the connection closed early")
    except (OSError, http.client.HTTPException) as error:
        raise PyfrontError(
            str(error if isinstance(error, urllib.error.HTTPError) else getattr(error, "reason", error))
        ) from None


def fetch(url: str, path: Path, sha256: str | None = None, pause: float = 1.0) -> None:
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            return _fetch_once(url, path, sha256)
        except PyfrontError as error:
            require(attempt < _ATTEMPTS, f"cannot fetch {url}: {error}")
            say(f"  {error}; trying again")
            time.sleep(pause * 2 ** (attempt - 1))


def unpack(archive: Path, inside: str, folder: Path, check: Callable[[Path], None]) -> None:
    """Copy the plain files under `<top folder>/<inside>`. `folder` appears only once `check` has passed."""
    partial, prefix, total = folder.with_name(f".{folder.name}.unpacking"), PurePosixPath(inside).parts, 0
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    try:
        with tarfile.open(archive) as tar:
            for member in tar:
                name = PurePosixPath(member.name)
                require(not name.is_absolute() and ".." not in name.parts, f"{archive} has the unsafe path {name}")
                parts = name.parts[1:]
                if member.isfile() and parts[: len(prefix)] == prefix and len(parts) > len(prefix):
                    total += member.size
                    require(total <= _MAX_BYTES, f"{archive} unpacks past the limit of {_MAX_BYTES} bytes")
                    source = tar.extractfile(member)
                    assert source is not None
                    with atomic_file(partial.joinpath(*parts[len(prefix) :])) as target:
                        shutil.copyfileobj(source, target)
        check(partial)
        partial.rename(folder)
    except (tarfile.TarError, EOFError, zlib.error) as error:
        raise PyfrontError(f"{archive} is damaged: {str(error).splitlines()[0]}") from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
