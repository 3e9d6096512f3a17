"""Tables of matrices: ark and scp files, read as streams and written atomically."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, TypeAlias, TypeVar

from pyfront import limits
from pyfront.arrays import Array
from pyfront.errors import PyfrontError, located, require, warn
from pyfront.io.matrices import encode_matrix, read_matrix
from pyfront.io.specifiers import (
    WriteSpecifier,
    parse_location,
    parse_ranges,
    parse_rspecifier,
    parse_wspecifier,
    read_script,
)
from pyfront.io.streams import is_command, open_input, open_output, open_unpacked
from pyfront.io.tables import check_key

T = TypeVar("T")
Reader: TypeAlias = Callable[[IO[bytes]], Array]


def _read_key(stream: IO[bytes]) -> str | None:
    key = bytearray()
    while byte := stream.read(1):
        if not byte.isspace():
            key += byte
            require(len(key) <= limits.MAX_KEY_BYTES, f"a key is longer than the limit of {limits.MAX_KEY_BYTES} bytes")
        elif key:
            try:
                name = key.decode("utf-8-sig")
            except UnicodeDecodeError:
                raise PyfrontError("not a Kaldi archive: a key is not text") from None
            check_key(name)
            return name
    require(not key, "cut off inside a key")
    return None


def read_archive(stream: IO[bytes], name: str, read: Callable[[IO[bytes]], T]) -> Iterator[tuple[str, T]]:
    """Yield each key of an archive with its value, which `read` parses. An error names the key and the byte offset."""

    def place() -> str:
        return f"{name}:{stream.tell()}" if stream.seekable() else name

    while True:
        with located(place()):
            key = _read_key(stream)
        if key is None:
            return
        with located(f"{key} at {place()}"):
            value = read(stream)
        yield key, value


def read_entries(
    entries: Iterable[tuple[str, str]], permissive: bool = False, read: Reader = read_matrix
) -> Iterator[tuple[str, Array]]:
    """Yield each key with the matrix that its scp entry points to.

    The last archive stays open, since consecutive entries usually share one. A bad entry raises `PyfrontError` or, with
    `permissive`, is skipped with a warning.
    """
    with ExitStack() as files:
        open_name, stream = None, None
        for key, entry in entries:
            try:
                name, offset, ranges = parse_location(entry)
                if is_command(name):
                    with open_input(name) as pipe:
                        matrix = read(pipe)
                else:
                    if stream is None or name != open_name:
                        files.close()
                        open_name = None
                        stream, open_name = files.enter_context(open_unpacked(name)), name
                    stream.seek(offset or 0)
                    matrix = read(stream)
                if ranges is not None:
                    matrix = matrix[parse_ranges(ranges, matrix.shape)].copy()
            except (PyfrontError, OSError) as error:
                if not permissive:
                    doubt = "; the scp may be stale, so make it again" * bool(re.search(r":[0-9]+(\[.*\])?$", entry))
                    raise PyfrontError(f"{key} at {entry}: {error}{doubt}") from None
                warn(f"skipped {key} at {entry}: {error}")
                continue
            yield key, matrix


def read_matrices(rspecifier: str, read: Reader = read_matrix) -> Iterator[tuple[str, Array]]:
    """Read a Kaldi archive or scp file, such as `scp:feats.scp`, and yield each key with its matrix.

    Features are frames by dimensions. A damaged entry, NaN or a failing command raises `PyfrontError`, unless the
    specifier has the option `p`.
    """
    specifier = parse_rspecifier(rspecifier)
    if specifier.is_script:
        yield from read_entries(read_script(specifier).items(), specifier.permissive, read)
        return
    with open_input(specifier.name) as stream:
        try:
            yield from read_archive(stream, specifier.name, read)
        except PyfrontError as error:
            if not specifier.permissive:
                raise
            warn(f"stopped at a bad entry: {error}")


class ArchiveWriter:
    """A writer of one Kaldi archive, made by `write_matrices`. `script` maps each key written to its scp entry."""

    def __init__(self, stream: IO[bytes], specifier: WriteSpecifier, compression: int | None) -> None:
        self._stream, self._specifier, self._compression = stream, specifier, compression
        self._path = os.path.abspath(specifier.archive)
        self._offset = 0
        self.script: dict[str, str] = {}

    def write(self, key: str, array: Array) -> None:
        """Append a matrix or a vector under `key`. A repeated key, NaN or a full disk raises `PyfrontError`."""
        check_key(key)
        require(key not in self.script, f"{key} would be written twice to {self._specifier.archive}")
        head = key.encode() + b" "
        entry = f"{self._path}:{self._offset + len(head)}"
        try:
            self._offset += self._stream.write(head + encode_matrix(array, self._specifier.text, self._compression))
            self._stream.flush()  # so that a full disk is blamed on the right key, and a pipe is never kept waiting
        except BrokenPipeError:
            raise
        except (PyfrontError, OSError) as error:
            raise PyfrontError(f"cannot write {key} at {entry}: {getattr(error, 'strerror', error)}") from None
        self.script[key] = entry


@contextmanager
def write_matrices(wspecifier: str | WriteSpecifier, compression: int | None = None) -> Iterator[ArchiveWriter]:
    """Open a Kaldi archive, such as `ark,scp:a.ark,a.scp`, for `writer.write(key, matrix)` in a `with` block.

    `compression` is the number of one of Kaldi's methods. Files appear only when the block ends without error: first
    the archive, then its scp. A bad specifier or a failed write raises `PyfrontError`.
    """
    specifier = parse_wspecifier(wspecifier) if isinstance(wspecifier, str) else wspecifier
    with ExitStack() as outputs:
        script = outputs.enter_context(open_output(specifier.script)) if specifier.script else None
        writer = ArchiveWriter(outputs.enter_context(open_output(specifier.archive)), specifier, compression)
        yield writer
        if script is not None:
            script.write("".join(f"{key} {entry}\n" for key, entry in writer.script.items()).encode())
