"""Forward-backward for an HMM in which any state can follow any other."""

import numpy as np

from pyfront.arrays import Array
from pyfront.kernels import vector_kernel

_LEAST = np.float32(1e-5)  # a state with less of the forward probability leads nowhere
_LOWEST_LOG = -40  # below a frame's best; much less would reach the slow subnormal numbers


@vector_kernel
def _smoothed(emissions: Array, transitions: Array, start: Array) -> Array:
    frames, states = emissions.shape
    shares, predicted = np.zeros_like(emissions), np.zeros((frames + 1, states), np.float32)
    predicted[0] = start
    for t in range(frames):
        total, following = np.float32(0), predicted[t + 1]
        for i in range(states):
            total += predicted[t, i] * emissions[t, i]
        for i in range(states):
            share, row = predicted[t, i] * emissions[t, i] / total, transitions[i]
            if share > _LEAST:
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


def ergodic_posteriors(log_likelihoods: Array, transitions: Array, start: Array) -> Array:
    """Each state's posterior, as frames by states like `log_likelihoods`. All are float32, and no probability is 0."""
    relative = np.maximum(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True), _LOWEST_LOG)
    shares = _smoothed(np.ascontiguousarray(np.exp(relative)), transitions, start)
    return shares / shares.sum(axis=1, keepdims=True)
