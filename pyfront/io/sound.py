"""Audio that is read block by block, so that a long recording need not fit in memory."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pyfront import limits
from pyfront.arrays import Array
from pyfront.dsp.samples import FULL_SCALE as FULL_SCALE
from pyfront.errors import BadAudioError, PyfrontError

BLOCK_SAMPLES = 2**20  # over all channels


class Audio(NamedTuple):
    """A whole recording: float32 samples as (frames, channels) on the 16-bit integer scale, and their rate in Hz."""

    samples: Array
    rate: int


class Sound(NamedTuple):
    """A recording that is read block by block.

    `blocks()` yields arrays of (frames, channels), from the start. For a live pipe, `frames` is None and the blocks can
    be read only once.
    """

    rate: int
    channels: int
    frames: int | None
    blocks: Callable[[], Iterator[Array]]

    def whole(self) -> Audio:
        """Read all the blocks into one array."""
        if self.frames is None or self.frames * self.channels <= BLOCK_SAMPLES:
            blocks = list(self.blocks())
            return Audio(blocks[0] if len(blocks) == 1 else np.concatenate(blocks), self.rate)
        samples, count = np.empty((self.frames, self.channels), np.float32), 0
        for block in self.blocks():
            samples[count : count + len(block)] = block[: max(self.frames - count, 0)]
            count += len(block)
        if count != self.frames:
            raise BadAudioError("the file changed while it was read")
        return Audio(samples, self.rate)


def check_length(frames: int, channels: int, rate: int) -> None:
    """Check that audio is not empty, has a positive sample rate, and is within the limits on length.

    Audio past the limits raises `PyfrontError`, and the other faults raise `BadAudioError`.
    """
    if rate <= 0:
        raise BadAudioError(f"the sample rate is {rate}")
    if frames > limits.MAX_AUDIO_HOURS * 3600 * rate or frames * channels > limits.MAX_AUDIO_SAMPLES:
        limit = f"{limits.MAX_AUDIO_HOURS} hours and {limits.MAX_AUDIO_SAMPLES} samples"
        raise PyfrontError(f"{frames / rate / 3600:.1f} hours of audio is past the limit of {limit}; split it")
    if frames == 0:
        raise BadAudioError("the audio is empty")


def from_pcm(data: bytes, channels: int, byte_order: str = "little") -> Array:
    """Convert 16-bit PCM bytes to float32 samples, as (frames, channels)."""
    return np.frombuffer(data, ">i2" if byte_order == "big" else "<i2").astype(np.float32).reshape(-1, channels)
