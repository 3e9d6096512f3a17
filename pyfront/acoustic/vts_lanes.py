"""The costliest sums of VTS, for eight Gaussians at a time. Importing this module loads numba."""

from typing import Any

import numpy as np

from pyfront.arrays import Array, inner_kernel, kernel
from pyfront.dsp.lanes import LANES, load_at, spread, store_at


@inner_kernel
def _with_term(sums: Any, slopes: Any, means: Array, variances: Array, noise: Array, row: int, first: int) -> Any:
    (mean, variance), (by_speech, by_noise), place = sums, slopes, row * means.shape[1] + first
    variance = variance + by_speech * by_speech * load_at(variances, place)
    return mean + by_speech * load_at(means, place), variance + by_noise * by_noise * spread(noise[np.uint64(row)])


@kernel
def _propagated(jacobians: Array, noise_variance: Array, means: Array, variances: Array) -> Array:
    size, count, width = len(jacobians), jacobians.shape[2], len(noise_variance)
    zero, one, out = spread(np.float32(0)), spread(np.float32(1)), np.empty((2, *means.shape), np.float32)
    for a in range(0, width, 3 * size):  # three orders share each slope; where there are fewer, the last is repeated
        b, c = min(a + size, width - size), min(a + 2 * size, width - size)
        for i in range(size):
            for start in range(0, count, LANES):
                first = min(start, count - LANES)
                of_a = of_b = of_c = zero, zero
                for j in range(size):
                    slope = load_at(jacobians, (i * size + j) * count + first)
                    slopes = slope, (one if i == j else zero) - slope
                    of_a = _with_term(of_a, slopes, means, variances, noise_variance, a + j, first)
                    of_b = _with_term(of_b, slopes, means, variances, noise_variance, b + j, first)
                    of_c = _with_term(of_c, slopes, means, variances, noise_variance, c + j, first)
                for row, (mean, variance) in ((a + i, of_a), (b + i, of_b), (c + i, of_c)):
                    store_at(out, row * count + first, mean)
                    store_at(out, (len(means) + row) * count + first, variance)
    return out


def propagated(jacobians: Array, noise_variance: Array, means: Array, variances: Array) -> Array:
    """Means and variances through dy/dx, as 2 by dimensions by Gaussians. Rows past the noise's are left unset.

    All arrays are row-major float32, with any Gaussians last.
    """
    count = means.shape[1]
    if count >= LANES:
        return _propagated(jacobians, noise_variance, means, variances)
    jacobians, means, variances = (np.tile(x, LANES) for x in (jacobians, means, variances))
    return _propagated(jacobians, noise_variance, means, variances)[:, :, :count].copy()
