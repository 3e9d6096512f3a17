"""Fetching pinned sources: retries, checksums, no half files, and unpacking that cannot leave its folder."""

import hashlib
import http.client
import math
import shutil
import tarfile
import time
import urllib.error
import urllib.request
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from pathlib import Path, PurePosixPath

from pyfront.errors import PyfrontError, require, say
from pyfront.io.atomic import atomic_file
from pyfront.io.checksums import checksum

_ATTEMPTS = 4
_TIMEOUT_SECONDS = 30
_LONGEST_WAIT = 300
_MAX_BYTES = 2**30


def folder_checksum(folder: Path, files: Iterable[Path]) -> str:
    """Of names and contents, since a host may pack the same commit into different bytes."""
    lines = sorted(f"{path.relative_to(folder).as_posix()} {checksum(path)}\n" for path in files)
    return hashlib.sha256("".join(lines).encode()).hexdigest()


class _Refusal(PyfrontError):
    """By the server. `wait` is the seconds that it asks for, which are endless if asking again is no use."""

    def __init__(self, error: urllib.error.HTTPError) -> None:
        super().__init__(str(error))
        asked, self.wait = error.headers.get("Retry-After", "").strip(), 0.0
        with suppress(ValueError, TypeError, OverflowError):
            self.wait = int(asked) if asked.isdecimal() else parsedate_to_datetime(asked).timestamp() - time.time()
        if error.code < 500 and error.code not in (408, 429) and not asked:
            self.wait = math.inf


def _fetch_once(url: str, path: Path, sha256: str | None) -> None:
    with atomic_file(path) as stream:
        digest, size = hashlib.sha256(), 0
        for piece in _whole_if_gzip(_pieces(url)):
            digest.update(piece)
            size += stream.write(piece)
            require(size <= _MAX_BYTES, f"it is larger than the limit of {_MAX_BYTES} bytes")
        require(sha256 in (None, digest.hexdigest()), "its checksum is wrong")


def _whole_if_gzip(pieces: Iterable[bytes]) -> Iterable[bytes]:
    """An archive that is packed on request comes without a length, so only its own end shows that it is whole."""
    unpacker = None
    for number, piece in enumerate(pieces):
        if number == 0 and piece.startswith(b"\x1f\x8b"):
            unpacker = zlib.decompressobj(31)
        try:
            if unpacker and not unpacker.eof:
                unpacker.decompress(piece)
        except zlib.error as error:
            raise PyfrontError(f"the archive is damaged: {error}") from None
        yield piece
    require(unpacker is None or unpacker.eof, "the connection closed early")


def _pieces(url: str) -> Iterable[bytes]:
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
            size = 0
            while piece := response.read(2**16):
                size += len(piece)
                yield piece
            require(size and not getattr(response, "length", 0), "the connection closed early")
    except urllib.error.HTTPError as error:
        raise _Refusal(error) from None
    except (OSError, http.client.HTTPException) as error:
        raise PyfrontError(str(getattr(error, "reason", error))) from None


def fetch(url: str, path: Path, sha256: str | None = None, pause: float = 1.0) -> None:
    """Download to `path`, with retries that start `pause` seconds apart. A failure raises `PyfrontError`."""
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            return _fetch_once(url, path, sha256)
        except PyfrontError as error:
            wait = max(pause * 2 ** (attempt - 1), error.wait if isinstance(error, _Refusal) else 0)
            later = f"; the server asks for a wait of {wait:.0f} s" if _LONGEST_WAIT < wait < math.inf else ""
            require(attempt < _ATTEMPTS and wait <= _LONGEST_WAIT, f"cannot fetch {url}: {error}{later}")
            say(f"  {error}; trying again in {wait:.0f} s")
            time.sleep(wait)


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
