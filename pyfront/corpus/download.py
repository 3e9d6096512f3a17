"""Downloading pinned sources, and unpacking archives so that no file can leave its folder."""

import hashlib
import shutil
import tarfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath

from pyfront.checksums import checksum
from pyfront.errors import PyfrontError, require
from pyfront.io.atomic import atomic_file

_RETRIES = 3
_MAX_BYTES = 2**30


def folder_checksum(folder: Path, files: Iterable[Path]) -> str:
    """Hash these files' names and contents. An archive's own checksum would not do, since a host may repack it."""
    lines = sorted(f"{path.relative_to(folder).as_posix()} {checksum(path)}\n" for path in files)
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def fetch(url: str, path: Path, sha256: str | None = None) -> None:
    """Download a file, with retries. It appears only when it is whole, and a failure raises `PyfrontError`."""
    import pooch  # slow to load, and few runs download anything

    pooch.get_logger().setLevel("WARNING")
    source = pooch.create(
        path.parent, "", registry={path.name: sha256}, urls={path.name: url}, retry_if_failed=_RETRIES
    )
    try:
        source.fetch(path.name)
    except (OSError, ValueError) as error:  # the latter for a wrong checksum
        raise PyfrontError(f"cannot fetch {url}: {error}") from None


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
