"""The options of front ends that use a mel filter bank, under Kaldi's names."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from pyfront.arrays import Array, Features, Samples
from pyfront.dsp.filterbanks import mel_filters
from pyfront.dsp.spectra import LOG_FLOOR, FilterBank, dct_matrix, floored_log, sine_lifter
from pyfront.dsp.windows import Window
from pyfront.errors import require
from pyfront.frontends.base import FramedFrontend


@dataclass(frozen=True)
class MelFrontend(FramedFrontend):
    """A front end with a mel filter bank and log energy. Frequencies are in Hz."""

    num_mel_bins: int = 23
    low_freq: float = 20.0
    high_freq: float = 0.0  # zero or less counts from the Nyquist frequency
    mel_floor: float = LOG_FLOOR
    use_energy: bool = False
    energy_floor: float = 0.0
    raw_energy: bool = True
    htk_compat: bool = False

    context_frames: ClassVar[int | None] = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.mel_floor >= 1e-30, "mel_floor must be at least 1e-30")
        _ = self.filter_bank  # an empty band is an error now, not at the first utterance

    @property
    def top_frequency(self) -> float:
        return self.high_freq if self.high_freq > 0 else self.sample_frequency / 2 + self.high_freq

    @cached_property
    def filter_bank(self) -> FilterBank:
        edges = self.low_freq, self.top_frequency
        return FilterBank(mel_filters(self.num_mel_bins, self.fft_size, self.sample_frequency, *edges), self.fft_size)

    def frames_and_log_energy(self, samples: Samples) -> tuple[Array, Array]:
        """Split a signal into windowed frames, as frames by samples, and compute each frame's log energy."""
        frames, energy = self.framing.split_with_energy(samples)
        if not self.raw_energy:
            energy = np.einsum("ij,ij->i", frames, frames)
        return frames, floored_log(energy, max(self.energy_floor, LOG_FLOOR))

    def bands_and_log_energy(self, samples: Samples, use_power: bool = True) -> tuple[Array, Array]:
        """Apply the mel filter bank to each frame's power spectrum, or to its magnitudes.

        Returns frames by bands, before the log, and a vector with each frame's log energy.
        """
        frames, log_energy = self.frames_and_log_energy(samples)
        return self.filter_bank(frames, use_power), log_energy


@dataclass(frozen=True)
class MelCepstralFrontend(MelFrontend):
    """A mel front end that ends in liftered cepstra."""

    window: Window = Window("povey")  # noqa: RUF009
    use_energy: bool = True
    num_ceps: int = 13  # c0 included
    use_c0: bool = True  # false drops the first coefficient, be it c0 or energy
    cepstral_lifter: float = 22.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(2 - self.use_c0 <= self.num_ceps <= self.num_mel_bins, "num_ceps must be from 1 to num_mel_bins")

    @cached_property
    def dct(self) -> Array:
        """The liftered DCT matrix, as bands by cepstra."""
        matrix = dct_matrix(self.num_mel_bins, self.num_ceps) * sine_lifter(self.num_ceps, self.cepstral_lifter)
        if self.htk_compat:
            matrix[:, 0] *= np.sqrt(2)
        return matrix.astype(np.float32)

    def arrange(self, cepstra: Array, log_energy: Array) -> Features:
        """Drop c0, replace it with log energy or move it last, as `use_c0`, `use_energy` and `htk_compat` say."""
        if not self.use_c0:
            return cepstra[:, 1:]
        if self.use_energy:
            cepstra[:, 0] = log_energy
        return np.concatenate([cepstra[:, 1:], cepstra[:, :1]], axis=1) if self.htk_compat else cepstra

    def cepstrum(self, bands: Array, log_energy: Array) -> Features:
        """Turn what `bands_and_log_energy` gives into liftered cepstra, as frames by cepstra."""
        return self.arrange(floored_log(bands, self.mel_floor) @ self.dct, log_energy)
