from dataclasses import dataclass

import numpy as np

from pyfront.arrays import Features, Samples
from pyfront.dsp import etsi_cepstrum as etsi
from pyfront.dsp.resampling import resample
from pyfront.errors import require
from pyfront.frontends.base import Frontend


@dataclass(frozen=True)
class Es201108(Frontend):
    """ETSI ES 201 108, the standard front end of Aurora, unquantised: c1..c12, c0 and log energy.

    This is its 8 kHz form. Audio at another rate is resampled first.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        require((self.frame_length, self.frame_shift) == (25, 10), "ETSI's front ends take frames of 25 ms every 10 ms")

    def at_8_khz(self, samples: Samples) -> Samples:
        if self.sample_frequency == etsi.RATE:
            return samples
        narrow = resample(samples, self.sample_frequency, etsi.RATE).astype(np.float32)
        return np.pad(narrow, (0, max(etsi.LENGTH - len(narrow), 0)))  # a frame may round to less than one

    def compute(self, samples: Samples) -> Features:
        blocks = etsi.blocks_of_frames(etsi.remove_offset(self.at_8_khz(samples), 0.999))
        return np.concatenate([etsi.cepstra(frames, 0.97, np.hamming(etsi.LENGTH), 1, -50) for frames in blocks])
