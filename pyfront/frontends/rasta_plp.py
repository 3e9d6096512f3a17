from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from pyfront.arrays import Array, Features, Samples
from pyfront.dsp.filterbanks import bark_centres, bark_filters, equal_loudness
from pyfront.dsp.lpc import all_pole_cepstra, cosine_transform
from pyfront.dsp.spectra import FilterBank, floored_log
from pyfront.dsp.temporal import one_pole
from pyfront.errors import require
from pyfront.frontends.base import FramedFrontend

_PRIMING_FRAMES = 4
_MAX_EXPONENT = 80  # what float32 can hold


def rasta_filter(trajectories: Array, pole: float) -> Array:
    """Apply the RASTA filter, (0.2, 0.1, 0, -0.1, -0.2) / (1 - pole / z), along time.

    The first four frames only fill the filter's memory, and give zeros.
    """
    x, slopes = trajectories, np.zeros_like(trajectories)
    if len(x) > _PRIMING_FRAMES:
        slopes[_PRIMING_FRAMES:] = 0.2 * (x[4:] - x[:-4]) + 0.1 * (x[3:-1] - x[1:-3])
    return one_pole(slopes, pole, slopes[0])


@dataclass(frozen=True)
class RastaPlp(FramedFrontend):
    """RASTA-PLP (Hermansky and Morgan, "RASTA Processing of Speech"), with the settings of ICSI's program."""

    preemphasis_coefficient: float = 0.0
    compression: Literal["log", "j"] = "log"  # ln(x), or ln(1 + J x)
    j: float = 1e-6
    pole: float = 0.94
    compress_factor: float = 0.33
    lpc_order: int = 8
    num_ceps: int = 10  # c0 included
    use_c0: bool = False
    lifter_exponent: float = 0.6

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.j > 0 and 0 <= self.pole < 1, "j must be positive, and pole from 0 to just under 1")
        require(0 < self.compress_factor <= 1, "compress_factor must lie between 0 and 1")
        bands = len(bark_centres(self.sample_frequency))
        require(1 <= self.lpc_order < bands, f"lpc_order must be from 1 to {bands - 1}")
        require(2 - self.use_c0 <= self.num_ceps <= 256, "num_ceps must be from 2 to 256")

    def band_weights(self) -> Array:
        """Compute the weights of the critical bands, as bins by bands, without the two edge bands."""
        return bark_filters(self.fft_size, self.sample_frequency)[:, 1:-1]

    @cached_property
    def _filter_bank(self) -> FilterBank:
        filters = self.band_weights()
        return FilterBank(np.where(filters > 1e-30, filters, 0), self.fft_size)  # denormal numbers are slow

    @cached_property
    def _to_autocorrelation(self) -> Array:
        """The matrix that applies equal loudness, copies the edge bands from their neighbours, and inverts the DFT."""
        loudness = equal_loudness(bark_centres(self.sample_frequency)[1:-1]) ** self.compress_factor
        return np.pad(np.diag(loudness), ((0, 0), (1, 1)), "edge") @ cosine_transform(
            len(loudness) + 2, self.lpc_order + 1
        )

    def _critical_bands(self, samples: Samples) -> Array:
        return self._filter_bank(self.framing.split(samples))

    def compute(self, samples: Samples) -> Features:
        bands = self.by_block(self._critical_bands, samples)
        compressed = floored_log(bands) if self.compression == "log" else floored_log(1 + self.j * bands)
        filtered = rasta_filter(compressed, self.pole)
        loudness = np.exp(np.minimum(self.compress_factor * filtered, _MAX_EXPONENT))
        cepstra = all_pole_cepstra(loudness @ self._to_autocorrelation, self.num_ceps)
        lifted = cepstra * np.maximum(np.arange(self.num_ceps), 1) ** self.lifter_exponent
        return lifted if self.use_c0 else lifted[:, 1:]
