from dataclasses import dataclass

from pyfront.arrays import Features, Samples
from pyfront.frontends.mel_base import MelCepstralFrontend


@dataclass(frozen=True)
class Mfcc(MelCepstralFrontend):
    """Mel-frequency cepstral coefficients, as Kaldi's `compute-mfcc-feats` computes them.

    HTK's MFCC is `use_power: false` with `mel_floor: 1` and `htk_compat: true`.
    """

    use_power: bool = True

    def compute(self, samples: Samples) -> Features:
        bands, log_energy = self.bands_and_log_energy(samples, self.use_power)
        return self.cepstrum(bands, log_energy)
