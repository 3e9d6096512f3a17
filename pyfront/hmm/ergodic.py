"""Forward-backward for an HMM in which any state can follow any other."""

import numpy as np

from pyfront.arrays import Array
from pyfront.kernels import vector_kernel

_LOWEST_LOG = -40  # below a frame's best; much less would reach the slow subnormal numbers


@vector_kernel
def _smoothed(emissions: Array, transitions: Array, start: Array, least: np.float32) -> Array:
    frames, states = emissions.shape
    shares, predicted = np.zeros_like(emissions), np.zeros((frames + 1, states), np.float32)
    predicted[0] = start
    for t in range(frames):
        total, following = np.float32(0), predicted[t + 1]
        for i in range(states):
            total += predicted[t, i] * emissions[t, i]
        for i in range(states):
            share, row = predicted[t, i] * emissions[t, i] / total, transitions[i]
            if share > least:
                shares[t, i] = share
                for j in range(states):
                    following[j] += share * row[j]
    for t in range(frames - 2, -1, -1):
        surprise = shares[t + 1] / predicted[t + 1]
        for i in range(states):
            if shares[t, i]:
                total, row = np.float32(0), transitions[i]
                for j in range(states):
                    total += row[j] * surprise[j]
                shares[t, i] *= total
    return shares


def ergodic_posteriors(log_likelihoods: Array, transitions: Array, start: Array, least: float) -> Array:
    """Compute each state's posterior, as frames by states like `log_likelihoods`.

    All arrays are float32, and no transition or start probability may be 0. A state with no more than `least` of a
    frame's forward probability is pruned, so `least` must be under 1 / states.
    """
    relative = np.maximum(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True), _LOWEST_LOG)
    shares = _smoothed(np.ascontiguousarray(np.exp(relative)), transitions, start, np.float32(least))
    return shares / shares.sum(axis=1, keepdims=True)
