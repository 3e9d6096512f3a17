"""The options of front ends that weigh a power spectrum with gammatone responses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyfront.arrays import Array, Features, Samples
from pyfront.dsp.filterbanks import gammatone_filters
from pyfront.dsp.framing import Framing
from pyfront.dsp.spectra import LOG_FLOOR, FilterBank, dct_matrix
from pyfront.errors import require
from pyfront.frontends.base import FramedFrontend


@dataclass(frozen=True)
class GammatoneFrontend(FramedFrontend):
    """A front end that weighs the power spectrum with gammatone responses. Frequencies are in Hz."""

    num_channels: int = 40
    low_freq: float = 200.0
    high_freq: float = 0.0  # zero or less counts from the Nyquist frequency
    exponent: float = 1 / 15  # of each channel's power
    num_ceps: int = 13

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            1 <= self.num_ceps <= self.num_channels <= 1024, "num_ceps must be from 1 to num_channels, at most 1024"
        )
        require(0 < self.exponent <= 1, "exponent must lie between 0 and 1")
        _ = self._filter_bank

    def channel_weights(self, size: int, high: float) -> Array:
        """Compute the gammatone weights up to `high` Hz, as bins by channels, for an FFT of `size` points."""
        return gammatone_filters(self.num_channels, size, self.sample_frequency, self.low_freq, high)

    @cached_property
    def _filter_bank(self) -> FilterBank:
        size = 2 * self.fft_size  # the lowest channels are narrower than a plain FFT's bins
        high = self.high_freq if self.high_freq > 0 else self.sample_frequency / 2 + self.high_freq
        return FilterBank(self.channel_weights(size, high), size)

    @cached_property
    def _dct(self) -> Array:
        return dct_matrix(self.num_channels, self.num_ceps).astype(np.float32)

    def channel_powers(self, samples: Samples, framing: Framing | None = None) -> Array:
        """Compute the floored power in each gammatone channel, as frames by channels."""
        split = (framing or self.framing).split
        return np.maximum(self.by_block(lambda block: self._filter_bank(split(block)), samples), LOG_FLOOR)

    def cepstrum(self, powers: Array) -> Features:
        """Compress the channel powers with the power law, and take their DCT."""
        return powers**self.exponent @ self._dct
