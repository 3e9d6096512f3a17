"""Level normalisation that keeps the level of the noise relative to the speech."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pyfront.arrays import Features
from pyfront.errors import require
from pyfront.transforms.base import Transform


@dataclass(frozen=True)
class PeakLevel(Transform):
    """Shift the level so that the utterance's loudest frames average zero.

    The level is the first column of cepstra, and the mean of all columns of log bands.
    """

    of: Literal["cepstra", "bands"] = "cepstra"
    frames: int = 15

    def __post_init__(self) -> None:
        require(self.frames >= 1, "frames must be at least 1")

    def apply(self, features: Features) -> Features:
        shifted = features.copy()
        level = shifted if self.of == "bands" else shifted[:, :1]
        level -= np.sort(level.mean(axis=1))[-min(self.frames, len(level)) :].mean()
        return shifted
