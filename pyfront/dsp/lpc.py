"""Linear prediction: from autocorrelations to the cepstrum of an all-pole model."""

import numpy as np

from pyfront.arrays import Array
from pyfront.kernels import vector_kernel

_MIN_ERROR = 1e-20
_MIN_SHRINK = 1e-9  # of the error in one step, for a signal that is wholly predictable


@vector_kernel
def _levinson(lags: Array, coefficients: Array, error: Array) -> None:
    """Run the Levinson-Durbin recursion. Time is the last axis, so each step is vectorised over all frames."""
    order, frames = coefficients.shape
    reflection = np.empty(frames)
    for t in range(frames):
        error[t] = max(lags[0, t], _MIN_ERROR)
    for i in range(order):
        for t in range(frames):
            reflection[t] = lags[i + 1, t]
        for j in range(i):
            for t in range(frames):
                reflection[t] += coefficients[j, t] * lags[i - j, t]
        for t in range(frames):
            reflection[t] = min(max(-reflection[t] / error[t], -1.0), 1.0)
            error[t] = max(error[t] * max(1 - reflection[t] * reflection[t], _MIN_SHRINK), _MIN_ERROR)
            coefficients[i, t] = reflection[t]
        for j in range(i // 2):
            low, high = coefficients[j], coefficients[i - 1 - j]
            for t in range(frames):
                low[t], high[t] = low[t] + reflection[t] * high[t], high[t] + reflection[t] * low[t]
        if i % 2:
            for t in range(frames):
                coefficients[i // 2, t] *= 1 + reflection[t]


@vector_kernel
def _recursion(coefficients: Array, cepstra: Array) -> None:
    order, frames = coefficients.shape
    for k in range(1, len(cepstra)):
        row = cepstra[k]
        for t in range(frames):
            row[t] = -coefficients[k - 1, t] if k <= order else 0.0
        for j in range(1, min(k, order + 1)):
            share = (k - j) / k
            for t in range(frames):
                row[t] -= share * coefficients[j - 1, t] * cepstra[k - j, t]


def all_pole_cepstra(autocorrelations: Array, count: int) -> Array:
    """Fit an all-pole model to each row of autocorrelations, and return its cepstrum c0..c[count - 1].

    The model is gain / (1 + sum a_k z^-k), and c0 is the log of the gain.
    """
    lags = np.ascontiguousarray(autocorrelations.T, np.float64)
    coefficients, error = np.empty((len(lags) - 1, lags.shape[1])), np.empty(lags.shape[1])
    _levinson(lags, coefficients, error)
    cepstra = np.empty((count, lags.shape[1]))
    cepstra[0] = 0.5 * np.log(error)
    _recursion(coefficients, cepstra)
    return cepstra.T


def cosine_transform(bins: int, lags: int) -> Array:
    """Build the matrix, bins by lags, from a power spectrum (0 to half the sample rate) to its autocorrelation."""
    matrix = np.cos(np.pi / (bins - 1) * np.outer(np.arange(bins), np.arange(lags))) / (bins - 1)
    matrix[[0, -1]] /= 2
    return matrix


def warp(angle: Array, alpha: float) -> Array:
    """Warp frequencies, in radians, as a first-order all-pass filter does. Warping by -alpha is the inverse."""
    return angle + 2 * np.arctan2(alpha * np.sin(angle), 1 - alpha * np.cos(angle))
