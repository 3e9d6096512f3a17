"""Filters along time, on arrays of frames by channels."""

from collections.abc import Sequence

import numpy as np

from pyfront.arrays import Array, as_float32
from pyfront.kernels import kernel, vector_kernel


@vector_kernel
def _recurse(values: Array, pole: np.float32, state: Array) -> None:
    for t in range(len(values)):
        row = values[t]
        for channel in range(len(state)):
            state[channel] = row[channel] + pole * state[channel]
            row[channel] = state[channel]


def one_pole(values: Array, pole: float, start: Array) -> Array:
    """Filter each channel along time by y[t] = x[t] + pole y[t - 1], with y[-1] = start."""
    result = np.array(values, np.float32, order="C")
    _recurse(result, np.float32(pole), np.array(start, np.float32))
    return result


@vector_kernel
def _regress(values: Array, half_width: int, slopes: Array) -> None:
    count, dimension = values.shape
    scale = np.float32(3 / (half_width * (half_width + 1) * (2 * half_width + 1)))
    slopes[:] = 0
    flat, out = values.ravel(), slopes.ravel()
    for step in range(1, half_width + 1):
        weight = scale * np.float32(step)
        # Away from the ends the whole matrix is one long vector operation.
        later, inner = flat[2 * step * dimension :], out[step * dimension :]
        for n in range((count - 2 * step) * dimension):
            inner[n] += weight * (later[n] - flat[n])
        for t in range(count):
            if t < step or t >= count - step:
                for d in range(dimension):
                    slopes[t, d] += weight * (values[min(t + step, count - 1), d] - values[max(t - step, 0), d])


@kernel
def _side_by_side(values: Array, half_widths: Array) -> Array:
    count, dimension = values.shape
    result = np.empty((count, dimension * (len(half_widths) + 1)), np.float32)
    for order in range(len(half_widths) + 1):
        if order:
            before, values = values, np.empty_like(values)
            _regress(before, half_widths[order - 1], values)
        for t in range(count):
            row, own = values[t], result[t, order * dimension :]
            for d in range(dimension):
                own[d] = row[d]
    return result


def with_regressions(values: Array, half_widths: Sequence[int]) -> Array:
    """Append one order of deltas for each half-width: the `regression` of `values`, then that of the deltas, etc."""
    return _side_by_side(as_float32(values), np.array(half_widths, np.int64))


def regression(values: Array, half_width: int) -> Array:
    """Compute deltas as sum(k x[t + k]) / sum(k k) for k within the half-width, with the end frames repeated."""
    slopes = np.empty(values.shape, np.float32)
    _regress(as_float32(values), half_width, slopes)
    return slopes
