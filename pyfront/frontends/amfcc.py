from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyfront.arrays import Array, Features, Samples
from pyfront.dsp.spectra import autocorrelation
from pyfront.dsp.windows import Window
from pyfront.errors import require
from pyfront.frontends.mel_base import MelCepstralFrontend


@dataclass(frozen=True)
class Amfcc(MelCepstralFrontend):
    """MFCC of the higher-lag autocorrelation spectrum (HASE), which leaves out the lags where noise gathers.

    Shannon and Paliwal, "Noise Robust Speech Recognition using Higher-lag Autocorrelation Coefficients", section III.
    """

    frame_length: float = 32.0
    window: Window = Window("hamming")  # noqa: RUF009
    use_energy: bool = False
    lag_window: Window = Window("ddr_hamming")  # noqa: RUF009
    min_lag: float = 2.0  # milliseconds

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.first_lag <= self.length - 8, "min_lag must leave at least 8 lags of the frame")

    @property
    def first_lag(self) -> int:
        return self.samples_in(self.min_lag)

    @cached_property
    def _lag_weights(self) -> Array:
        biased = self.lag_window.values(self.length - self.first_lag) / self.length
        return biased.astype(np.float32)

    def higher_lags(self, frames: Array) -> Array:
        """Compute each frame's windowed higher-lag autocorrelation, whose magnitude spectrum is the HASE."""
        return autocorrelation(frames)[:, self.first_lag :] * self._lag_weights

    def compute(self, samples: Samples) -> Features:
        frames, log_energy = self.frames_and_log_energy(samples)
        return self.cepstrum(self.filter_bank(self.higher_lags(frames), use_power=False), log_energy)
