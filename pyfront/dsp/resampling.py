"""Change of sample rate."""

import math

from pyfront.arrays import Samples
from pyfront.errors import require

_MAX_FACTOR = 200_000


def resample(samples: Samples, rate: int, new_rate: int) -> Samples:
    """A vector of samples at another rate in Hz. Rates with no practical ratio raise `PyfrontError`."""
    if rate == new_rate:
        return samples
    import scipy.signal

    common = math.gcd(rate, new_rate)
    feasible = max(rate, new_rate) // common <= _MAX_FACTOR and new_rate <= 100 * rate
    require(feasible, f"cannot resample from {rate} Hz to {new_rate} Hz")
    return scipy.signal.resample_poly(samples, new_rate // common, rate // common)
