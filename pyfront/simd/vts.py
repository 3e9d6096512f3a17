"""VTS compensation of Gaussians, a few at a time, so that all steps work in cache.

All arrays are row-major float32, with any Gaussians last. Importing this module loads numba.
"""

from typing import Any

import numpy as np

from pyfront.arrays import Array
from pyfront.kernels import kernel, vector_kernel
from pyfront.simd.elementary import vector_exp, vector_log
from pyfront.simd.lanes import LANES, load_at, spread, store_at
from pyfront.simd.product import WIDTH, multiply


@vector_kernel
def _mismatch(bands: Array, exponent: np.float32, rises: Array, shares: Array) -> None:
    """Evaluate the mismatch function at n - x - h in each band: the rise due to noise, and the speech's share."""
    excess, rise, share = bands.ravel(), rises.ravel(), shares.ravel()
    for n in range(len(excess)):
        small = vector_exp(-abs(exponent * excess[n]))
        rise[n] = max(excess[n], np.float32(0)) + vector_log(np.float32(1) + small) / exponent
        share[n] = (small if excess[n] > 0 else np.float32(1)) / (np.float32(1) + small)


@kernel
def _with_term(sums: Any, slopes: Any, clean: Array, noise: Array, row: int, first: int) -> Any:
    (mean, variance), (by_speech, by_noise), (_, dimension, count) = sums, slopes, clean.shape
    variance = variance + by_speech * by_speech * load_at(clean, (dimension + row) * count + first)
    variance = variance + by_noise * by_noise * spread(noise[np.uint64(row)])
    return mean + by_speech * load_at(clean, row * count + first), variance


@kernel
def _propagate(slopes: Array, size: int, noise_variance: Array, clean: Array, first: int, out: Array) -> None:
    """Propagate the means and variances of the block of Gaussians that starts at `first` through its dy/dx."""
    (_, dimension, count), width = clean.shape, len(noise_variance)
    zero, one = spread(np.float32(0)), spread(np.float32(1))
    for a in range(0, width, 3 * size):  # three orders share each slope; where there are fewer, the last is repeated
        b, c = min(a + size, width - size), min(a + 2 * size, width - size)
        for lane in range(0, WIDTH, LANES):
            for i in range(size):
                of_a = of_b = of_c = zero, zero
                for j in range(size):
                    slope = load_at(slopes, (i * size + j) * WIDTH + lane)
                    both = slope, (one if i == j else zero) - slope
                    of_a = _with_term(of_a, both, clean, noise_variance, a + j, first + lane)
                    of_b = _with_term(of_b, both, clean, noise_variance, b + j, first + lane)
                    of_c = _with_term(of_c, both, clean, noise_variance, c + j, first + lane)
                for row, (mean, variance) in ((a + i, of_a), (b + i, of_b), (c + i, of_c)):
                    store_at(out, row * count + first + lane, mean)
                    store_at(out, (dimension + row) * count + first + lane, variance)


@kernel
def _moved(clean: Array, maps: tuple, exponent: np.float32, distortion: tuple, keeps_slopes: bool) -> tuple:
    (to_bands, to_cepstra, to_jacobian), (noise, channel, noise_variance) = maps, distortion
    (bands, size), count = to_bands.shape, clean.shape[2]
    out, jacobians = np.empty_like(clean), np.empty((size * size if keeps_slopes else 0, count), np.float32)
    speech, cepstra = np.empty((size, WIDTH), np.float32), np.empty((size, WIDTH), np.float32)
    excess, slopes = np.empty((bands, WIDTH), np.float32), np.empty((size * size, WIDTH), np.float32)
    rise, share, rows = np.empty_like(excess), np.empty_like(excess), np.empty(max(bands, size * size), np.uint32)
    for row in range(len(rows)):
        rows[row] = row
    for start in range(0, count, WIDTH):
        first = min(start, count - WIDTH)
        for i in range(size):
            for lane in range(0, WIDTH, LANES):
                channelled = load_at(clean, i * count + first + lane) + spread(channel[i])
                store_at(speech, i * WIDTH + lane, channelled)
                store_at(cepstra, i * WIDTH + lane, spread(noise[i]) - channelled)
        multiply(to_bands, rows[:bands], cepstra, excess)
        _mismatch(excess, exponent, rise, share)
        multiply(to_jacobian, rows[: size * size], share, slopes)
        _propagate(slopes, size, noise_variance, clean, first, out)
        multiply(to_cepstra, rows[:size], rise, cepstra)
        for lane in range(0, WIDTH, LANES):
            for i in range(size):
                mean = load_at(speech, i * WIDTH + lane) + load_at(cepstra, i * WIDTH + lane)
                store_at(out, i * count + first + lane, mean)
            for n in range(len(jacobians)):
                store_at(jacobians, n * count + first + lane, load_at(slopes, n * WIDTH + lane))
    return out, jacobians


def moved(clean: Array, maps: tuple, exponent: float, distortion: tuple, keeps_slopes: bool) -> tuple[Array, Array]:
    """Compensate clean Gaussians for a noise and a channel.

    Returns the noisy means and variances, as 2 by dimensions by Gaussians like `clean`, and the rows of dy/dx if
    `keeps_slopes` is set. `maps` take cepstra to bands, bands to cepstra, and bands to those rows.
    """
    count, width = clean.shape[2], len(distortion[2])
    enough = clean if count >= WIDTH else np.pad(clean, ((0, 0), (0, 0), (0, WIDTH - count)))
    out, jacobians = _moved(enough, maps, np.float32(exponent), distortion, keeps_slopes)
    if width < clean.shape[1]:
        out[:, width:] = enough[:, width:]
    return (out, jacobians) if count >= WIDTH else (out[:, :, :count].copy(), jacobians[:, :count].copy())
