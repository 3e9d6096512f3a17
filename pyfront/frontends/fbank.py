from dataclasses import dataclass

import numpy as np

from pyfront.arrays import Features, Samples
from pyfront.dsp.spectra import floored_log
from pyfront.dsp.windows import Window
from pyfront.frontends.mel_base import MelFrontend


@dataclass(frozen=True)
class Fbank(MelFrontend):
    """Mel filter bank features, as Kaldi's `compute-fbank-feats` computes them."""

    window: Window = Window("povey")  # noqa: RUF009
    use_power: bool = True
    use_log_fbank: bool = True

    def compute(self, samples: Samples) -> Features:
        bands, log_energy = self.bands_and_log_energy(samples, self.use_power)
        if self.use_log_fbank:
            bands = floored_log(bands, self.mel_floor)
        if not self.use_energy:
            return bands
        return np.column_stack([bands, log_energy] if self.htk_compat else [log_energy, bands])
