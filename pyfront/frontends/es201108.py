from dataclasses import dataclass

import numpy as np

from pyfront.arrays import Features, Samples
from pyfront.dsp import etsi_cepstrum as etsi
from pyfront.errors import require
from pyfront.frontends.base import Frontend


@dataclass(frozen=True)
class Es201108(Frontend):
    """ETSI ES 201 108, the standard front end of Aurora, at 8 kHz and unquantised: c1..c12, c0 and log energy."""

    def __post_init__(self) -> None:
        super().__post_init__()
        is_standard = (self.sample_frequency, self.length, self.shift) == (etsi.RATE, etsi.LENGTH, etsi.SHIFT)
        require(is_standard, "ETSI's front ends take 8000 Hz in frames of 25 ms every 10 ms; resample other audio")

    def compute(self, samples: Samples) -> Features:
        blocks = etsi.blocks_of_frames(etsi.remove_offset(samples, 0.999))
        return np.concatenate([etsi.cepstra(frames, 0.97, np.hamming(etsi.LENGTH), 1, -50) for frames in blocks])
