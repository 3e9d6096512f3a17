"""Raw samples as features, for a back end that takes audio."""

from dataclasses import dataclass

import numpy as np

from pyfront.arrays import Features, Samples
from pyfront.errors import require
from pyfront.frontends.base import Frontend


@dataclass(frozen=True)
class Waveform(Frontend):
    """Raw samples in frames that do not overlap. Concatenated, they are the signal without its last partial frame."""

    frame_length: float = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.length == self.shift, "frame_length must equal frame_shift")

    def compute(self, samples: Samples) -> Features:
        return np.reshape(samples[: len(samples) // self.shift * self.shift], (-1, self.shift))
