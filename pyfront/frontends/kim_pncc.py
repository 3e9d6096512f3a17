from dataclasses import dataclass, replace

import numpy as np

from pyfront.arrays import Array, Features, Samples
from pyfront.dsp.filterbanks import slaney_gammatone_filters
from pyfront.dsp.temporal import one_pole
from pyfront.frontends.pncc import MEAN_POWER_MEMORY, Pncc, running_mean

_FIRST_SHARE = 0.999 * 0.9 + 0.001  # the first frame already moves the envelopes
_MASK_LEVEL = 0.2 * 0.85  # the peak has already decayed
_FIRST_MEAN_POWER = 4e7
_SCALE = 1e10


@dataclass(frozen=True)
class KimPncc(Pncc):
    """PNCC as Chanwoo Kim's program computes it. The frames that lack neighbours on either side are left out."""

    remove_dc_offset: bool = False
    subtract_mean: bool = True

    def channel_weights(self, size: int, high: float) -> Array:
        return slaney_gammatone_filters(self.num_channels, size, self.sample_frequency, self.low_freq, high)

    def _powers(self, samples: Samples) -> Array:
        """Compute the channel powers, with pre-emphasis over the whole signal instead of frame by frame."""
        emphasised = samples - np.float32(self.preemphasis_coefficient) * np.pad(samples[:-1], (1, 0))
        return self.channel_powers(emphasised, replace(self.framing, preemphasis=0))

    def compute(self, samples: Samples) -> Features:
        reach, power = self.medium_time_frames, self._powers(samples).astype(np.float64)
        lost = min(reach, (len(power) - 1) // 2)  # very short audio keeps a frame
        inner = slice(lost, len(power) - lost)
        suppressed = power[inner] * self.channel_gains(running_mean(power, reach)[inner], _FIRST_SHARE, _MASK_LEVEL)
        total = suppressed.sum(axis=1, keepdims=True)
        mean_power = one_pole((1 - MEAN_POWER_MEMORY) * total, MEAN_POWER_MEMORY, np.array([_FIRST_MEAN_POWER]))
        cepstra = self.cepstrum(_SCALE * suppressed / np.maximum(mean_power, 1e-30))
        return cepstra - cepstra.mean(axis=0) if self.subtract_mean else cepstra
