"""One Gauss-Newton step for VTS's noise and channel, as a kernel, since NumPy's overhead would outweigh the sums."""

import numpy as np

from pyfront.arrays import Array
from pyfront.kernels import kernel, vector_kernel

_MAX_STEP = 2.0  # in any band's log level
# A loop that writes just behind what it reads runs without vectors, and so sums in another order. With few Gaussians,
# that would depend on where the arrays happen to lie.
_MARGIN = 128


@vector_kernel
def _dot(left: Array, right: Array) -> np.float32:
    total = np.float32(0)
    for n in range(len(left)):
        total += left[n] * right[n]
    return total


@vector_kernel
def _normal_equations(slopes: Array, means: Array, variances: Array, moments: Array, size: int) -> Array:
    """Build the joint normal equations of noise and channel: the curvature, with the gradient as a last column.

    The Jacobian for the noise is the identity minus that for the channel, so its sums follow from the channel's.
    """
    count = len(moments)
    sums, products = np.zeros((2 * size, 2 * size + 1)), np.zeros((size, size))
    weight, residual = np.empty(count, np.float32), np.empty(count, np.float32)
    weighted = np.empty(_MARGIN + count, np.float32)[_MARGIN:]
    for i in range(size):
        for g in range(count):
            weight[g], residual[g] = moments[g, -1] / variances[i, g], moments[g, i] / moments[g, -1] - means[i, g]
            sums[i, i] += weight[g]
        sums[i, -1] += _dot(weight, residual)
        for j in range(size):
            slope, total = slopes[i * size + j], np.float32(0)
            for g in range(count):
                weighted[g] = slope[g] * weight[g]
                total += weighted[g]
            pull = _dot(weighted, residual)
            sums[j, -1] -= pull
            sums[size + j, -1] += pull
            for row, column, sign in ((i, j, -1), (j, i, -1), (i, size + j, 1), (size + j, i, 1)):
                sums[row, column] += sign * total
            for k in range(j, size):
                products[j, k] += _dot(weighted, slopes[i * size + k])
    for j in range(2 * size):
        for k in range(2 * size):
            product = products[min(j % size, k % size), max(j % size, k % size)]
            sums[j, k] += product if (j < size) == (k < size) else -product
    return sums


@kernel
def _solved(equations: Array) -> Array:
    """Solve an augmented system by elimination, in place. It is positive definite, so it needs no pivoting."""
    count = len(equations)
    for i in range(count):
        for j in range(count):
            if j != i:
                factor, row, pivot = equations[j, i] / equations[i, i], equations[j, i:], equations[i, i:]
                for k in range(len(row)):
                    row[k] -= factor * pivot[k]
    solution = np.empty(count)
    for i in range(count):
        solution[i] = equations[i, count] / equations[i, i]
    return solution


@kernel
def gauss_newton_steps(
    slopes: Array, means: Array, variances: Array, moments: Array, channel: Array, priors: Array, to_bands: Array
) -> Array:
    """Compute one Gauss-Newton step, as a row for the noise and a row for the channel.

    `priors` has a row of precisions for each, and `moments` is as in `Statistics`. `slopes` has the rows of dy/dx.
    Gaussians are the last axis of `slopes`, `means` and `variances`.
    """
    size = len(channel)
    equations = _normal_equations(slopes, means, variances, moments, size)
    for j in range(size):
        equations[j, j] += priors[0, j]
        equations[size + j, size + j] += priors[1, j]
        equations[size + j, -1] -= priors[1, j] * channel[j]
    steps = _solved(equations).reshape(2, size)
    for step in steps:
        largest = _MAX_STEP
        for band in to_bands:
            level = 0.0
            for j in range(size):
                level += band[j] * step[j]
            largest = max(largest, abs(level))
        for j in range(size):
            step[j] *= _MAX_STEP / largest
    return steps
