"""Decoding audio with libsndfile, to the end of the data whatever length libsndfile expects."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import SimpleNamespace
from typing import IO

import numpy as np

from pyfront.arrays import Array
from pyfront.dsp.samples import FULL_SCALE
from pyfront.errors import BadAudioError
from pyfront.io.sound import BLOCK_SAMPLES, Audio, Sound, check_length

_KEPT_SAMPLES = 2**21
_UNKNOWN_LENGTH = 2**62
_LOUDEST_FLOAT = 16  # a file of floats with a higher peak was written on the 16-bit scale, and not from -1 to 1
# Formats whose length we do not check ourselves. libsndfile's log gives away what their header promised.
_RARE_FORMATS = ("AVR", "MAT4", "MAT5", "MPC2K", "SVX", "VOC", "WVE")


class UndecodableError(BadAudioError):
    """The error for audio that libsndfile cannot decode, though ffmpeg may."""


def _log_says_cut_off(log: str, frames: int) -> bool:
    promised = re.findall(r"(?:Frames|Cols) *: *([0-9]+)", log)
    return bool(re.search("should be|[Tt]runcated", log)) or any(int(count) > frames for count in promised)


def _seek(stream: IO[bytes], offset: int, whence: int = 0) -> None:
    """Seek for libsndfile, ignoring errors.

    A damaged header can send libsndfile to any offset, and an error in its callback would only be printed.
    """
    with suppress(OSError, ValueError, OverflowError):
        stream.seek(offset, whence)


def _decoded(stream: IO[bytes]) -> Iterator[Audio]:
    import soundfile

    class Sequential(soundfile.SoundFile):
        def seekable(self) -> bool:
            return False  # or soundfile seeks after each read, which fails where the length is unknown

    stream.seek(0)
    # Without its name, from which soundfile would take the format.
    nameless = SimpleNamespace(readinto=stream.readinto, seek=partial(_seek, stream), tell=stream.tell)  # type: ignore[attr-defined]
    try:
        with Sequential(nameless) as sound:
            if sound.subtype.startswith("MPEG") and sound.format != "MP3":
                raise UndecodableError("the length of MPEG audio in a WAV file is only a guess")
            promised = sound.frames if sound.frames < _UNKNOWN_LENGTH and sound.format != "MP3" else None
            check_length(1 if promised is None else promised, sound.channels, sound.samplerate)
            size = max(1, min(promised or BLOCK_SAMPLES, BLOCK_SAMPLES // sound.channels))
            count = 0
            while count != promised and len(block := sound.read(size, "float32", always_2d=True)):
                count += len(block)
                check_length(count, sound.channels, sound.samplerate)
                with np.errstate(all="ignore"):
                    block *= FULL_SCALE
                if not np.isfinite(block).all():
                    raise BadAudioError("the audio holds NaN or infinity")
                yield Audio(block, sound.samplerate)
            if count < (promised or 0):
                raise BadAudioError(f"cut off: it holds {count} of {promised} samples")
            if sound.format in _RARE_FORMATS and _log_says_cut_off(sound.extra_info, count):
                raise BadAudioError("cut off: it holds less than its header promises")
            check_length(count, 1, sound.samplerate)
    except soundfile.LibsndfileError as error:
        raise UndecodableError(error.error_string.removeprefix("Error : ").rstrip(".")) from None


def decode(stream: IO[bytes]) -> Sound:
    """Decode a whole stream with libsndfile at once, so that any fault raises `BadAudioError` now.

    Long audio is not kept in memory, but decoded again when its blocks are read.
    """
    kept, frames, peak = list[Array](), 0, 0.0
    for block, rate in _decoded(stream):  # noqa: B007
        frames += len(block)
        peak = max(peak, float(block.max()), -float(block.min()))
        kept = [*kept, block] if frames * block.shape[1] <= _KEPT_SAMPLES else []

    def blocks() -> Iterator[Array]:
        decoded = iter(kept) if kept else (one.samples for one in _decoded(stream))
        return (block / FULL_SCALE for block in decoded) if peak > _LOUDEST_FLOAT * FULL_SCALE else decoded

    return Sound(rate, block.shape[1], frames, blocks)
