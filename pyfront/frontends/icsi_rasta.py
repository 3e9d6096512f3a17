from dataclasses import dataclass

import numpy as np

from pyfront.arrays import Array, Features, Samples
from pyfront.dsp.filterbanks import bark, bark_centres, bark_to_hertz
from pyfront.frontends.rasta_plp import RastaPlp

_REACH = (-2.5, 1.3)  # of a critical band, in Bark from its centre


@dataclass(frozen=True)
class IcsiRasta(RastaPlp):
    """RASTA-PLP as ICSI's `rasta` 2.3 computes it with a constant J: its bands are cut off, and c0 is a log power."""

    remove_dc_offset: bool = False
    use_c0: bool = True

    def band_weights(self) -> Array:
        centres, bins = bark(bark_centres(self.sample_frequency)[1:-1]), np.arange(self.fft_size // 2 + 1)[:, None]
        first, last = (np.rint(bark_to_hertz(centres + d) * self.fft_size / self.sample_frequency) for d in _REACH)
        return np.where((first <= bins) & (bins <= last), super().band_weights(), 0)

    def compute(self, samples: Samples) -> Features:
        cepstra = super().compute(samples)
        if self.use_c0:
            cepstra[:, 0] *= 2
        return cepstra
