"""Measures of a signal against its clean original, by which speech enhancers are judged."""

import warnings

import numpy as np

from pyfront.arrays import Samples

_LIMIT_DB = 100  # so that a mean stays finite


def si_sdr(samples: Samples, clean: Samples) -> float:
    """Compute the scale-invariant signal-to-distortion ratio in dB (Le Roux et al., 2019), without the means."""
    samples, clean = (one - one.mean(dtype=float) for one in (samples.astype(float), clean.astype(float)))
    target = clean * (samples @ clean) / max(clean @ clean, 1e-30)
    ratio = (target @ target) / max(np.sum((samples - target) ** 2), 1e-30)
    return float(np.clip(10 * np.log10(max(ratio, 1e-30)), -_LIMIT_DB, _LIMIT_DB))


def stoi(samples: Samples, clean: Samples, rate: int) -> float | None:
    """Compute short-time objective intelligibility (Taal et al., 2011), or return None for under 0.4 s of speech."""
    import pystoi

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Not enough STFT frames")
        try:
            return float(pystoi.stoi(clean.astype(float), samples.astype(float), rate))
        except (RuntimeWarning, np.exceptions.AxisError):
            return None
