"""Reading 16-bit WAV, or raw samples, from a pipe that is still being written."""

import io
from collections.abc import Callable, Iterator
from typing import IO

from pyfront.arrays import Array
from pyfront.errors import BadAudioError, warn
from pyfront.io import containers
from pyfront.io.raw import RawFormat
from pyfront.io.sound import BLOCK_SAMPLES, Sound, check_length, from_pcm
from pyfront.io.streams import read_up_to, spooled

_HEAD_BYTES = 4096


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


def _blocks(pieces: Iterator[bytes], frame_bytes: int, decode: Callable[[bytes], Array]) -> Iterator[Array]:
    data = b""
    for piece in pieces:
        data += piece
        if whole := len(data) - len(data) % frame_bytes:
            yield decode(data[:whole])
            data = data[whole:]
    if data:
        raise BadAudioError("cut off inside a sample")


def live_sound(pipe: IO[bytes], name: str) -> Sound | bytes:
    """Start reading 16-bit WAV from a pipe, to be decoded as it arrives.

    For a very short recording or another format, returns instead the bytes that were taken from the pipe.
    """
    taken = read_up_to(pipe, _HEAD_BYTES)
    header = containers.pcm_header(io.BytesIO(taken), len(taken))
    if header is None or len(taken) < _HEAD_BYTES:
        return taken
    start, channels, rate, claimed = header
    check_length(1, channels, rate)
    pieces = _audio_bytes(pipe, taken[start:] or pipe.read(1), claimed, name)
    return Sound(rate, channels, None, lambda: _blocks(pieces, 2 * channels, lambda data: from_pcm(data, channels)))


def raw_sound(pipe: IO[bytes], form: RawFormat) -> Sound:
    """Read raw samples from a pipe as they arrive. Audio with a header raises `BadAudioError`."""
    opening = read_up_to(pipe, 12)
    check_length(len(opening), form.channels, form.rate)
    if opening.startswith((b"fLaC", b"OggS", b"NIST_1A")) or opening[8:] == b"WAVE":
        raise BadAudioError("it has a header, and so is not raw samples; leave out --encoding, --rate and --channels")
    pieces = _audio_bytes(pipe, opening, None, "")
    return Sound(form.rate, form.channels, None, lambda: _blocks(pieces, form.frame_bytes, form.decode))
