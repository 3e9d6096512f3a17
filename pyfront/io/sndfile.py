"""Decoding with libsndfile, to the end of the sound whatever length it expects."""

import re
from contextlib import suppress
from functools import partial
from types import SimpleNamespace
from typing import IO, NamedTuple

import numpy as np

from pyfront import limits
from pyfront.arrays import Array
from pyfront.errors import BadAudioError, PyfrontError

FULL_SCALE = 32768
_BLOCK_SAMPLES = 2**20
_UNKNOWN_LENGTH = 2**62
# Formats whose length we do not check ourselves. libsndfile's log gives away what their header promised.
_RARE_FORMATS = ("AVR", "MAT4", "MAT5", "MPC2K", "SVX", "VOC", "WVE")


class Audio(NamedTuple):
    samples: Array  # frames by channels, float32
    rate: int


class UndecodableError(BadAudioError):
    pass


def check_length(frames: int, channels: int, rate: int) -> None:
    if rate <= 0:
        raise BadAudioError(f"the sample rate is {rate}")
    if frames > limits.MAX_AUDIO_HOURS * 3600 * rate or frames * channels > limits.MAX_AUDIO_SAMPLES:
        limit = f"{limits.MAX_AUDIO_HOURS} hours and {limits.MAX_AUDIO_SAMPLES} samples"
        raise PyfrontError(f"{frames / rate / 3600:.1f} hours of audio is past the limit of {limit}; split it")
    if frames == 0:
        raise BadAudioError("the audio is empty")


def _log_says_cut_off(log: str, frames: int) -> bool:
    promised = re.findall(r"(?:Frames|Cols) *: *([0-9]+)", log)
    return bool(re.search("should be|[Tt]runcated", log)) or any(int(count) > frames for count in promised)


def _seek(stream: IO[bytes], offset: int, whence: int = 0) -> None:
    """A damaged header can send libsndfile anywhere, and an error in its callback would only be printed."""
    with suppress(OSError, ValueError, OverflowError):
        stream.seek(offset, whence)


def decode(stream: IO[bytes]) -> Audio:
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
            size = max(1, min(promised or _BLOCK_SAMPLES, _BLOCK_SAMPLES // sound.channels))
            blocks, count = [], 0
            while count != promised and len(block := sound.read(size, "float32", always_2d=True)):
                blocks.append(block)
                count += len(block)
                check_length(count, sound.channels, sound.samplerate)
            if count < (promised or 0):
                raise BadAudioError(f"cut off: it holds {count} of {promised} samples")
            if sound.format in _RARE_FORMATS and _log_says_cut_off(sound.extra_info, count):
                raise BadAudioError("cut off: it holds less than its header promises")
            rate = sound.samplerate
    except soundfile.LibsndfileError as error:
        raise UndecodableError(error.error_string.removeprefix("Error : ").rstrip(".")) from None
    check_length(count, 1, rate)
    samples = np.concatenate(blocks)
    with np.errstate(all="ignore"):
        samples *= FULL_SCALE
    if not np.isfinite(samples).all():
        raise BadAudioError("the audio holds NaN or infinity")
    return Audio(samples, rate)
