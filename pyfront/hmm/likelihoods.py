"""Log-likelihoods of states: one matrix product, then a log-sum-exp along rows of frames.

Everything is laid out with time last, so that the sums run in vector instructions whatever the mixture sizes.
"""

from functools import cache
from types import ModuleType

import numpy as np

from pyfront.arrays import Array, Features, as_float32, warm_up_blas
from pyfront.errors import require
from pyfront.kernels import kernel, vector_kernel
from pyfront.simd.elementary import vector_exp, vector_log

_BLOCK_FRAMES = 256  # keeps the Gaussians' likelihoods in cache
_VECTOR = 8
_HALF_LOG_TWO_PI = np.log(2 * np.pi) / 2


@vector_kernel
def log_sum_exp(gaussians: Array, offsets: Array, states: Array) -> None:
    """Sum each state's Gaussians in the log domain, into `states`. This is `state_likelihoods` for other kernels."""
    frames = gaussians.shape[1]
    padded = -(-frames // _VECTOR) * _VECTOR  # each value past the last whole vector would cost as much as a vector
    largest = 0
    for state in range(len(states)):  # a kernel that calls np.max loads SciPy, in every job
        largest = max(largest, offsets[state + 1] - offsets[state])
    # A maximum that is kept in place compiles to masked stores, which are slow on AMD. So two rows take turns.
    others, peaks = np.zeros((largest, padded), np.float32), np.zeros((2, padded), np.float32)
    total = np.empty(padded, np.float32)
    for state in range(len(states)):
        first, end, out = offsets[state], offsets[state + 1], states[state]
        peak = gaussians[first]
        if end - first == 1:
            for t in range(frames):
                out[t] = peak[t]
            continue
        # The largest term is exp(0), so only the others need an exponential.
        for k in range(end - first - 1):
            row, lower, higher = gaussians[first + 1 + k], others[k], peaks[k % 2]
            for t in range(frames):
                lower[t], higher[t] = min(peak[t], row[t]), max(peak[t], row[t])
            peak = higher
        for t in range(padded):
            total[t] = 1
        for k in range(end - first - 1):
            lower = others[k]
            for t in range(padded):
                total[t] += vector_exp(lower[t] - peak[t])
        for t in range(padded):
            total[t] = peak[t] + vector_log(total[t])
        for t in range(frames):
            out[t] = total[t]


@vector_kernel
def _with_squares(features: Array, centre: Array) -> Array:
    frames, dimension = features.shape
    terms = np.empty((frames, 2 * dimension + 1), np.float32)
    for t in range(frames):
        values, linear, squares = features[t], terms[t], terms[t, dimension:]
        for d in range(dimension):
            linear[d] = values[d] - centre[d]
        for d in range(dimension):
            squares[d] = linear[d] * linear[d]
        squares[dimension] = 1
    return terms


@kernel
def select_states(states: Array, offsets: Array) -> tuple[Array, Array, Array]:
    """Renumber the distinct states in `states` from 0, and return the new numbers, offsets and Gaussian indices."""
    number = np.full(len(offsets) - 1, -1)
    renumbered, new_offsets = np.empty(len(states), np.int64), np.zeros(len(offsets), np.int64)
    gaussians, count = np.empty(offsets[-1], np.int64), 0
    for node in range(len(states)):
        state = states[node]
        if number[state] < 0:
            number[state], size = count, offsets[state + 1] - offsets[state]
            for k in range(size):
                gaussians[new_offsets[count] + k] = offsets[state] + k
            new_offsets[count + 1] = new_offsets[count] + size
            count += 1
        renumbered[node] = number[state]
    return renumbered, new_offsets[: count + 1], gaussians[: new_offsets[count]]


def state_likelihoods(gaussians: Array, offsets: Array) -> Array:
    """Compute state log-likelihoods, as states by frames, from those of the weighted Gaussians by frames."""
    states = np.empty((len(offsets) - 1, gaussians.shape[1]), np.float32)
    log_sum_exp(gaussians, offsets, states)
    return states


@cache
def _transcript_lanes() -> ModuleType:
    from pyfront.simd import likelihoods  # loads numba

    return likelihoods


class Gaussians:
    """Weighted log-densities, written as a linear function of [x, x squared, 1]."""

    def __init__(self, weights: Array, means: Array, variances: Array) -> None:
        warm_up_blas()
        # Centring keeps the expanded square from cancelling in float32.
        self._centre = means.mean(axis=0).astype(np.float32)
        centred, precision = means - self._centre, 1 / variances
        linear = centred * precision
        constant = np.log(weights) - 0.5 * (np.log(2 * np.pi * variances) + centred * linear).sum(axis=1)
        self._matrix = np.concatenate([linear, -0.5 * precision, constant[:, None]], axis=1, dtype=np.float32)

    def _checked(self, features: Features) -> Features:
        expected, found = len(self._centre), features.shape[1]
        require(found == expected, f"the features have dimension {found}, but the model expects {expected}")
        return as_float32(features)

    def likelihoods(self, features: Features, chosen: Array | None = None) -> Array:
        """Compute the weighted log-likelihoods of all or the chosen Gaussians, as Gaussians by frames."""
        terms = _with_squares(self._checked(features), self._centre)
        return (self._matrix if chosen is None else self._matrix.take(chosen, axis=0)) @ terms.T

    def likelihoods_within(self, features: Features, chosen: Array, offsets: Array, margins: Array) -> Array:
        """Compute the chosen Gaussians' log-likelihoods, skipping frames that no path can spend in their states.

        `margins` come from `graphs.margins_of`. A frame within them may get a vastly lower value than from
        `likelihoods`.
        """
        lanes = _transcript_lanes()
        if len(features) < lanes.WIDTH:
            return self.likelihoods(features, chosen)
        return lanes.within_margins(self._matrix, self._centre, self._checked(features), chosen, offsets, margins)


@vector_kernel
def _as_linear_functions(log_weights: Array, means: Array, variances: Array) -> tuple[Array, Array]:
    """Compute the centre and the matrix of `Gaussians`. Here the Gaussians are the last axis of every array."""
    dimension, count = means.shape
    centre, matrix = np.empty(dimension, np.float32), np.empty((2 * dimension + 1, count), np.float32)
    constant, half = matrix[2 * dimension], np.float32(0.5)
    for g in range(count):
        constant[g] = log_weights[g] - np.float32(dimension * _HALF_LOG_TWO_PI)
    for d in range(dimension):
        mean, variance, linear, square, total = means[d], variances[d], matrix[d], matrix[dimension + d], np.float32(0)
        for g in range(count):
            total += mean[g]
        centre[d] = middle = total / np.float32(count)
        for g in range(count):
            centred, precision = mean[g] - middle, np.float32(1) / variance[g]
            linear[g], square[g] = centred * precision, -half * precision
            constant[g] -= half * (vector_log(variance[g]) + centred * centred * precision)
    return centre, matrix


class BriefGaussians(Gaussians):
    """Gaussians that serve only one utterance, and so are set up in float32, which is several times faster."""

    def __init__(self, weights: Array, means: Array, variances: Array) -> None:
        warm_up_blas()
        self._centre, matrix = _as_linear_functions(*map(as_float32, (np.log(weights), means.T, variances.T)))
        self._matrix = matrix.T


def state_scores(gaussians: Gaussians, offsets: Array, features: Features) -> Array:
    """Compute each state's log-likelihood, as states by frames, in blocks so that features may have any length."""
    blocks = [
        state_likelihoods(gaussians.likelihoods(features[start : start + _BLOCK_FRAMES]), offsets)
        for start in range(0, len(features), _BLOCK_FRAMES)
    ]
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
