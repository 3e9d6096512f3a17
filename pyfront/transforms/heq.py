"""Histogram equalisation by order statistics."""

import functools
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from pyfront.arrays import Array, Features, as_float32
from pyfront.kernels import kernel
from pyfront.transforms.base import Transform


@functools.lru_cache(maxsize=1024)
def _quantiles(count: int) -> Array:
    """Compute the standard normal quantile at every half rank, since tied values share the mean of their ranks."""
    normal = NormalDist()
    return np.array([normal.inv_cdf((half + 1) / (2 * count)) for half in range(2 * count - 1)], np.float32)


@kernel
def _assign(columns: Array, order: Array, quantiles: Array) -> Array:
    equalised = np.empty(columns.shape[::-1], np.float32)
    for d in range(len(columns)):
        values, places, first = columns[d], order[d], 0
        for rank in range(len(values)):
            if rank + 1 == len(values) or values[places[rank + 1]] != values[places[rank]]:
                for tied in range(first, rank + 1):
                    equalised[places[tied], d] = quantiles[first + rank]
                first = rank + 1
    return equalised


@dataclass(frozen=True)
class Heq(Transform):
    """Make each dimension of an utterance standard normal: rank r of T becomes quantile (r - 1/2) / T."""

    def apply(self, features: Features) -> Features:
        columns = as_float32(features.T)
        return _assign(columns, columns.argsort(axis=1), _quantiles(len(features)))
