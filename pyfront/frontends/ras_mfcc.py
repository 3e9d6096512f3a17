from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from pyfront.arrays import Array, Features, Samples
from pyfront.dsp.framing import Framing
from pyfront.dsp.spectra import autocorrelation, floored_log
from pyfront.dsp.temporal import regression
from pyfront.dsp.windows import Window
from pyfront.errors import require
from pyfront.frontends.mel_base import MelCepstralFrontend


@dataclass(frozen=True)
class RasMfcc(MelCepstralFrontend):
    """MFCC of the relative autocorrelation sequence, from which stationary additive noise has dropped out.

    Yuo and Wang, "Robust Features Derived from Temporal Trajectory Filtering for Speech Recognition under the
    Corruption of Additive and Convolutional Noises": equation 4 (autocorrelation), 6 (RAS) and section 2.2.
    """

    frame_length: float = 32.0
    window: Window = Window("hamming")  # noqa: RUF009 - applied to the sequence, not to the speech
    use_energy: bool = False
    use_c0: bool = False
    use_power: bool = False
    half_width: int = 2  # L

    context_frames: ClassVar[int | None] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1 <= self.half_width <= 100, "half_width must be from 1 to 100")

    @cached_property
    def _unwindowed(self) -> Framing:
        return replace(self.framing, window=np.ones(self.length, np.float32))

    def sequence_and_energy(self, samples: Samples) -> tuple[Array, Array]:
        """Compute each frame's relative autocorrelation sequence, and its energy."""
        frames, energy = self._unwindowed.split_with_energy(samples)
        unbiased = autocorrelation(frames) / np.arange(self.length, 0, -1, dtype=np.float32)
        return regression(unbiased, self.half_width), energy

    def _cepstra(self, samples: Samples) -> Features:
        sequence, energy = self.sequence_and_energy(samples)
        sequence *= self.framing.window
        return self.cepstrum(self.filter_bank(sequence, self.use_power), floored_log(energy))

    def compute(self, samples: Samples) -> Features:
        return self.by_block(self._cepstra, samples, self.half_width)
