"""Kaldi's extended file names: a path, `-`, `command |` or `| command`."""

import io
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from pyfront import limits
from pyfront.environment import NO_COMMANDS
from pyfront.errors import PyfrontError, require
from pyfront.io.atomic import atomic_file

_CHUNK_BYTES = 2**24
_COMPRESSIONS = {b"\x1f\x8b\x08": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}


def commands_allowed() -> bool:
    """Whether shell commands may run, which --no-commands forbids."""
    return os.environ.get(NO_COMMANDS, "0") in ("", "0")


def is_command(name: str) -> bool:
    return name.rstrip().endswith("|")


def locate(name: str, table: Path | None) -> str:
    """Make a path absolute.

    A relative one is sought from here, as in Kaldi, and then from the table's folder upward.
    """
    if name.startswith("~") and not os.path.exists(name):
        name = os.path.expanduser(name)
    if os.path.isabs(name):
        return name
    if table is not None and not os.path.exists(name):
        for folder in table.absolute().parents:
            if os.path.exists(folder / name):
                return str(folder.resolve() / name)
    return os.path.abspath(name)


def read_up_to(stream: IO[bytes], size: int) -> bytes:
    """Read at most `size` bytes. It reads in pieces, so that a false size in a header allocates nothing."""
    pieces: list[bytes] = []
    while size > 0 and (piece := stream.read(min(size, _CHUNK_BYTES))):
        if len(piece) == size and not pieces:
            return piece
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)


def spooled(stream: IO[bytes], taken: bytes = b"") -> IO[bytes]:
    """Copy a stream of audio, with the bytes already `taken` from it, into one that can seek.

    A large copy is kept on disk.
    """
    taken += read_up_to(stream, _CHUNK_BYTES)
    if len(taken) < _CHUNK_BYTES:
        return io.BytesIO(taken)
    copy = tempfile.TemporaryFile()  # noqa: SIM115
    while taken:
        copy.write(taken)
        require(copy.tell() <= 2 * limits.MAX_AUDIO_SAMPLES, f"past the limit of {limits.MAX_AUDIO_SAMPLES} samples")
        taken = read_up_to(stream, _CHUNK_BYTES)
    copy.seek(0)
    return copy


class Patched(io.RawIOBase):
    """A stream from `start` on, with a few of its bytes replaced. `patches` has the new ones by their place."""

    def __init__(self, stream: IO[bytes], patches: dict[int, bytes], start: int = 0) -> None:
        self._stream, self._patches, self._start = stream, patches, start

    def readinto(self, buffer: Any) -> int:
        first, view = self.tell(), memoryview(buffer).cast("B")
        count: int = self._stream.readinto(view)  # type: ignore[attr-defined]
        for place, patch in self._patches.items():
            for index in range(max(place, first), min(place + len(patch), first + count)):
                view[index - first] = patch[index - place]
        return count

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._stream.seek(offset + self._start * (whence == os.SEEK_SET), whence) - self._start

    def tell(self) -> int:
        return self._stream.tell() - self._start


def read_counted(stream: IO[bytes], limit: int) -> bytes:
    """Read a file from an ESPnet archive: a byte for the size of its length, the length, and the content."""
    size = int.from_bytes(stream.read(int.from_bytes(stream.read(1))), "little")
    require(size <= limit, f"an entry is past the limit of {limit} bytes")
    data = read_up_to(stream, size)
    require(size and len(data) == size, "cut off inside an entry")
    return data


def is_compressed(head: bytes) -> bool:
    """Whether these first bytes of a file are those of gzip, bzip2 or xz."""
    return head.startswith(tuple(_COMPRESSIONS)) and (head[0] != ord("B") or head[4:10] == b"1AY&SY")


class _Unpacking(io.RawIOBase):
    """A decompressing stream that raises `PyfrontError` in place of each decompressor's own exceptions."""

    def __init__(self, packed: IO[bytes], module: str) -> None:
        self._packed, self._inner = packed, import_module(module).open(packed)

    def _guarded(self, method: str, *arguments: Any) -> int:
        try:
            return getattr(self._inner, method)(*arguments)
        except Exception as error:
            raise PyfrontError(f"the compressed data is cut off or damaged: {error}") from None

    def readinto(self, buffer: Any) -> int:
        return self._guarded("readinto", buffer)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._guarded("seek", offset, whence)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._packed.seekable()

    def close(self) -> None:
        self._packed.close()
        super().close()


def unpacked(stream: IO[bytes], head: bytes) -> IO[bytes]:
    """Wrap a stream in a decompressor if `head`, its first bytes, are those of gzip, bzip2 or xz."""
    if not is_compressed(head):
        return stream
    [module] = [module for mark, module in _COMPRESSIONS.items() if head.startswith(mark)]
    return io.BufferedReader(_Unpacking(stream, module))


def open_unpacked(path: str) -> IO[bytes]:
    """Open a file for reading bytes, and decompress it if it is in gzip, bzip2 or xz."""
    stream = open_file(path)
    return unpacked(stream, stream.peek(10))  # type: ignore[attr-defined]


@contextmanager
def _command(command: str, reading: bool) -> Iterator[IO[bytes]]:
    require(commands_allowed(), f"refused to run `{command}`: commands are switched off")
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            ["bash", "-o", "pipefail", "-c", command],
            stdin=subprocess.DEVNULL if reading else subprocess.PIPE,
            stdout=subprocess.PIPE if reading else None,
            stderr=errors,
        )
        pipe = process.stdout if reading else process.stdin
        assert pipe is not None
        fault: Exception | None = None
        try:
            yield pipe
        except (PyfrontError, BrokenPipeError) as error:
            fault = error
        finally:
            with suppress(BrokenPipeError):
                pipe.close()
            status = process.wait()
        # A command that failed explains a short read better than the read does, unless we cut it off ourselves.
        cut_off = reading and fault is not None and status in (-signal.SIGPIPE, 128 + signal.SIGPIPE)
        if status != 0 and not cut_off:
            errors.seek(max(0, errors.seek(0, os.SEEK_END) - 400))
            tail = " / ".join(errors.read().decode(errors="replace").strip().splitlines()[-3:])
            raise PyfrontError(f"command `{command}` failed with status {status}" + (f": {tail}" if tail else ""))
        if fault is not None:
            raise fault


@contextmanager
def open_input(name: str) -> Iterator[IO[bytes]]:
    """Open a file, which may be compressed, standard input, or a command's output. A failure raises `PyfrontError`."""
    if name in ("-", ""):
        yield sys.stdin.buffer
    elif is_command(name):
        with _command(name.rstrip()[:-1].strip(), reading=True) as pipe:
            yield pipe
    else:
        with open_unpacked(name) as stream:
            yield stream


def open_file(path: str, buffering: int = -1) -> IO[bytes]:
    """Open a file for reading bytes. A failure raises `PyfrontError`."""
    try:
        return open(path, "rb", buffering)
    except (OSError, ValueError) as error:
        raise PyfrontError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


@contextmanager
def open_output(name: str) -> Iterator[IO[bytes]]:
    """Open standard output, a command's input, or a file that appears only on success.

    A failure raises `PyfrontError`.
    """
    if name in ("-", "", "/dev/stdout"):
        output = sys.stdout.buffer
        if isinstance(output, io.RawIOBase):  # unbuffered, it drops the rest of a short write
            output = open(output.fileno(), "wb", closefd=False)  # noqa: SIM115
        yield output
        output.flush()
    elif name.lstrip().startswith("|"):
        with _command(name.lstrip()[1:].strip(), reading=False) as pipe:
            yield pipe
    else:
        with atomic_file(Path(name)) as stream:
            yield stream
