"""16-bit WAV from a pipe that is still being written."""

import io
from collections.abc import Iterator
from typing import IO

from pyfront.arrays import Array
from pyfront.errors import BadAudioError, warn
from pyfront.io import containers
from pyfront.io.sound import BLOCK_SAMPLES, Sound, check_length, from_pcm
from pyfront.io.streams import read_up_to, spooled

_HEAD_BYTES = 4096
_OPENING_SECONDS = 10  # what ends sooner is read as a file is


def _audio_bytes(pipe: IO[bytes], opening: bytes, claimed: int | None, name: str) -> Iterator[bytes]:
    count, data = 0, opening
    while data and (claimed is None or count + len(data) <= claimed):
        yield data
        count += len(data)
        data = getattr(pipe, "read1", pipe.read)(BLOCK_SAMPLES)  # whatever has arrived
    if claimed is None:
        return
    if count + len(data) < claimed:
        raise BadAudioError(f"cut off: the header promises {claimed} bytes of audio and {count} are there")
    yield data[: claimed - count]
    with spooled(pipe, data[claimed - count :]) as rest:
        if not containers.is_wav_metadata(rest):
            warn(f"{name}: its header claims {claimed} bytes of audio, but more follow; reading them all")
            rest.seek(0)
            yield from iter(lambda: rest.read(BLOCK_SAMPLES), b"")


def _blocks(pieces: Iterator[bytes], channels: int) -> Iterator[Array]:
    data = b""
    for piece in pieces:
        data += piece
        if whole := len(data) - len(data) % (2 * channels):
            yield from_pcm(data[:whole], channels)
            data = data[whole:]
    if data:
        raise BadAudioError("cut off inside a sample")


def live_sound(pipe: IO[bytes], name: str) -> Sound | bytes:
    """Of a short recording or another format, only the bytes that were taken from the pipe."""
    taken = read_up_to(pipe, _HEAD_BYTES)
    header = containers.pcm_header(io.BytesIO(taken), len(taken))
    if header is None:
        return taken
    start, channels, rate, claimed = header
    check_length(1, channels, rate)
    wanted = start + min(2 * channels * rate * _OPENING_SECONDS, 8 * BLOCK_SAMPLES)
    taken += read_up_to(pipe, wanted - len(taken))
    if len(taken) < wanted:
        return taken
    return Sound(rate, channels, None, lambda: _blocks(_audio_bytes(pipe, taken[start:], claimed, name), channels))
