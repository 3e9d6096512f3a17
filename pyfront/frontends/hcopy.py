from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyfront.arrays import Features, Samples
from pyfront.dsp.spectra import floored_log
from pyfront.dsp.windows import Window
from pyfront.errors import require
from pyfront.frontends.mel_base import MelCepstralFrontend
from pyfront.transforms.deltas import Deltas


@dataclass(frozen=True)
class Hcopy(MelCepstralFrontend):
    """MFCC with all that HTK's HCopy does after them, and with its defaults: c1 up, c0, energy, and then deltas."""

    frame_length: float = 25.6
    window: Window = Window("hamming")  # noqa: RUF009
    remove_dc_offset: bool = False
    num_mel_bins: int = 20
    low_freq: float = 0.0
    mel_floor: float = 1.0
    htk_compat: bool = True
    use_power: bool = False
    use_c0: bool = False
    use_energy: bool = False
    normalise_energy: bool = True
    energy_scale: float = 0.1
    silence_floor: float = 50.0  # dB under the peak
    subtract_cepstral_mean: bool = False
    delta_windows: tuple[int, ...] = ()

    context_frames: ClassVar[int | None] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.htk_compat, "hcopy always has HTK's order of columns")
        Deltas(self.delta_windows)

    def _statics(self, samples: Samples) -> Features:
        bands, log_energy = self.bands_and_log_energy(samples, self.use_power)
        return np.column_stack([np.roll(floored_log(bands, self.mel_floor) @ self.dct, -1, axis=1), log_energy])

    def compute(self, samples: Samples) -> Features:
        statics = self.by_block(self._statics, samples)
        cepstra, energy = statics[:, : -1 if self.use_c0 else -2], statics[:, -1:]
        if self.subtract_cepstral_mean:
            cepstra = cepstra - cepstra.mean(axis=0)
        if self.normalise_energy:
            energy = 1 - self.energy_scale * np.minimum(energy.max() - energy, self.silence_floor * np.log(10) / 10)
        columns = np.hstack([cepstra, energy] if self.use_energy else [cepstra]).astype(np.float32)
        return Deltas(self.delta_windows).apply(columns)
