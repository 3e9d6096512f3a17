"""Decoding of headerless audio whose encoding, sample rate and number of channels the caller states."""

import io
from dataclasses import dataclass

from pyfront.arrays import Array, all_finite
from pyfront.dsp.samples import FULL_SCALE
from pyfront.errors import BadAudioError, require, unknown

# The bytes of a sample, and libsndfile's name for it.
_WIDE = {"s16": (2, "PCM_16"), "s24": (3, "PCM_24"), "s32": (4, "PCM_32"), "f32": (4, "FLOAT")}
ENCODINGS = {f"{name}{order}": form for name, form in _WIDE.items() for order in ("le", "be")}
ENCODINGS |= {"u8": (1, "PCM_U8"), "s8": (1, "PCM_S8"), "mulaw": (1, "ULAW"), "alaw": (1, "ALAW")}
_OTHER_NAMES = {"ulaw": "mulaw", "pcmu": "mulaw", "pcma": "alaw", "s243le": "s24le", "s243be": "s24be"}
_OTHER_NAMES |= {"floatle": "f32le", "floatbe": "f32be"}
_MOST_CHANNELS = 256


@dataclass(frozen=True)
class RawFormat:
    """The encoding, sample rate in Hz and number of channels of headerless audio."""

    encoding: str
    rate: int
    channels: int

    @classmethod
    def named(cls, encoding: str, rate: int, channels: int) -> "RawFormat":
        """Build a format from ffmpeg's or arecord's name for the encoding. An unknown name raises `PyfrontError`."""
        require(
            encoding not in ("S24_LE", "S24_BE"), f"arecord's {encoding} takes four bytes; record S24_3LE or S32_LE"
        )
        require(channels <= _MOST_CHANNELS, f"there can be at most {_MOST_CHANNELS} channels")
        name = encoding.lower().replace("_", "").replace("-", "")
        if (name := _OTHER_NAMES.get(name, name)) not in ENCODINGS:
            raise unknown("encoding", encoding, ENCODINGS)
        return cls(name, rate, channels)

    @property
    def frame_bytes(self) -> int:
        return ENCODINGS[self.encoding][0] * self.channels

    def decode(self, data: bytes) -> Array:
        """Decode bytes into samples, as (frames, channels) on the 16-bit scale.

        NaN, or values far past full scale, raise `BadAudioError`.
        """
        import soundfile

        form = {
            "format": "RAW",
            "subtype": ENCODINGS[self.encoding][1],
            "samplerate": self.rate,
            "channels": self.channels,
        }
        endian = "BIG" if self.encoding.endswith("be") else "LITTLE"
        samples = soundfile.read(io.BytesIO(data), dtype="float32", always_2d=True, endian=endian, **form)[0]
        if not (all_finite(samples) and abs(samples).max() < FULL_SCALE):
            raise BadAudioError(f"these are not {self.encoding} samples: some are NaN, or far past full scale")
        return samples * FULL_SCALE
