from dataclasses import dataclass

import numpy as np

from pyfront.arrays import Array, Features, Samples, as_float32
from pyfront.dsp.temporal import one_pole
from pyfront.errors import require
from pyfront.frontends.gammatone_base import GammatoneFrontend
from pyfront.kernels import kernel

_RISING, _FALLING = 0.999, 0.5
_MASK_DECAY = 0.85
_EXCITATION = 2.0
MEAN_POWER_MEMORY = 0.999


@kernel
def _lower_envelope(values: Array, first_share: float) -> Array:
    """Track each channel's lower envelope with the asymmetric filter, which rises slowly and falls quickly."""
    envelope = np.empty_like(values)
    for channel in range(values.shape[1]):
        envelope[0, channel] = first_share * values[0, channel]
    for t in range(1, len(values)):
        for channel in range(values.shape[1]):
            memory = _RISING if values[t, channel] >= envelope[t - 1, channel] else _FALLING
            envelope[t, channel] = memory * envelope[t - 1, channel] + (1 - memory) * values[t, channel]
    return envelope


@kernel
def _temporal_masking(values: Array, level: float) -> Array:
    masked, peak = np.empty_like(values), np.zeros(values.shape[1])
    for t in range(len(values)):
        for channel in range(len(peak)):
            audible = values[t, channel] >= _MASK_DECAY * peak[channel]
            masked[t, channel] = values[t, channel] if audible else level * peak[channel]
            peak[channel] = max(_MASK_DECAY * peak[channel], values[t, channel])
    return masked


def running_mean(values: Array, reach: int) -> Array:
    """Average each row with up to `reach` rows on either side, using fewer at the ends."""
    total, count = values.copy(), np.ones((len(values), 1), np.float32)
    for step in range(1, min(reach, len(values) - 1) + 1):
        total[step:] += values[:-step]
        total[:-step] += values[step:]
        count[step:] += 1
        count[:-step] += 1
    return total / count


@dataclass(frozen=True)
class Pncc(GammatoneFrontend):
    """Kim and Stern, "Power-Normalized Cepstral Coefficients (PNCC) for Robust Speech Recognition"."""

    frame_length: float = 25.6
    medium_time_frames: int = 2  # M, on either side
    smoothing_channels: int = 4  # N, on either side

    def __post_init__(self) -> None:
        super().__post_init__()
        require(min(self.medium_time_frames, self.smoothing_channels) >= 0, "smoothing cannot be negative")

    def channel_gains(self, medium: Array, first_share: float = 0.9, mask_level: float = 0.2) -> Array:
        """Compute the noise suppression gains from the medium-time power, both as frames by channels.

        The lower envelopes start at `first_share` of their input. Masked frames get `mask_level` times the last peak.
        """
        background = _lower_envelope(medium, first_share)
        rectified = np.maximum(medium - background, 0)
        floor, masked = _lower_envelope(rectified, first_share), _temporal_masking(rectified, mask_level)
        kept = np.where(medium >= _EXCITATION * background, np.maximum(masked, floor), floor)
        return running_mean(as_float32((kept / medium).T), self.smoothing_channels).T

    def compute(self, samples: Samples) -> Features:
        power = self.channel_powers(samples)
        suppressed = power * self.channel_gains(running_mean(power, self.medium_time_frames))
        level = suppressed.mean(axis=1, keepdims=True)
        mean_power = one_pole((1 - MEAN_POWER_MEMORY) * level, MEAN_POWER_MEMORY, level.mean(axis=0))
        return self.cepstrum(suppressed / np.maximum(mean_power, 1e-30))
