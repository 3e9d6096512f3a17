"""Change of sample rate."""

import math
from functools import lru_cache

import numpy as np

from pyfront.arrays import Array, Samples
from pyfront.dsp.samples import as_rate
from pyfront.errors import require

_MAX_FACTOR = 200_000


@lru_cache(4)
def _lowpass(factor: int) -> Array:
    """Design the low-pass filter that `resample_poly` would otherwise design at each call."""
    import scipy.signal

    return scipy.signal.firwin(20 * factor + 1, 1 / factor, window=("kaiser", 5.0))


def resample(samples: Samples, rate: int, new_rate: int) -> Samples:
    """Resample a vector of samples from `rate` to `new_rate`, in Hz.

    Rates with no practical ratio raise `PyfrontError`.
    """
    if rate == new_rate:
        return samples
    import scipy.signal

    rate, new_rate = as_rate(rate), as_rate(new_rate)
    common = math.gcd(rate, new_rate)
    feasible = max(rate, new_rate) // common <= _MAX_FACTOR and new_rate <= 100 * rate
    require(feasible, f"cannot resample from {rate} Hz to {new_rate} Hz")
    up, down, samples = new_rate // common, rate // common, np.asarray(samples)
    taps = _lowpass(max(up, down)).astype(samples.dtype if samples.dtype.kind == "f" else float, copy=False)
    return scipy.signal.resample_poly(samples, up, down, window=taps)


def interpolate_frames(places: Array, frames: Array) -> Array:
    """Interpolate linearly between frames. `places` run from 0 to the last frame."""
    before = places.astype(int)
    shares = (places - before).astype(np.float32)[:, None]
    return frames[before] * (1 - shares) + frames[np.minimum(before + 1, len(frames) - 1)] * shares
