"""Likelihoods of a transcript's Gaussians, in the frames that a path can spend in their states.

A state cannot be reached before the earlier words have had their frames, nor so late that the later words do not fit.
Skipping those frames loses no path. Importing this module loads numba.
"""

import numpy as np

from pyfront.arrays import Array
from pyfront.kernels import kernel
from pyfront.simd.lanes import LANES, gather, load, spread, store, store_at
from pyfront.simd.product import WIDTH, multiply

_RULED_OUT = np.float32(-1e30)  # finite, as vector kernels need


@kernel
def within_margins(
    matrix: Array, centre: Array, features: Array, chosen: Array, offsets: Array, margins: Array
) -> Array:
    """Compute the log-likelihoods for `Gaussians.likelihoods_within`. It needs at least WIDTH frames."""
    frames, dimension = features.shape
    gaussians, terms = np.empty((len(chosen), frames), np.float32), np.ones((2 * dimension + 1, WIDTH), np.float32)
    rows, found = np.empty(len(chosen), np.uint32), np.empty((len(chosen), WIDTH), np.float32)
    places = np.empty(len(chosen), np.int64)
    for start in range(0, frames, WIDTH):
        first, count = min(start, frames - WIDTH), 0
        for d in range(dimension):
            for half in range(2):
                value = gather(features, (first + half * LANES) * dimension + d, dimension) - spread(centre[d])
                store(terms, 2 * d + half, value)
                store(terms, 2 * (dimension + d) + half, value * value)
        for state in range(len(margins)):
            is_open = margins[state, 0] < first + WIDTH and first < frames - margins[state, 1]
            for gaussian in range(offsets[state], offsets[state + 1]):
                place = gaussian * frames + first
                if is_open:
                    rows[count], places[count] = chosen[np.uint64(gaussian)], place
                    count += 1
                else:
                    store_at(gaussians, place, spread(_RULED_OUT))
                    store_at(gaussians, place + LANES, spread(_RULED_OUT))
        multiply(matrix, rows[:count], terms, found)
        for n in range(count):
            store_at(gaussians, places[n], load(found, 2 * n))
            store_at(gaussians, places[n] + LANES, load(found, 2 * n + 1))
    return gaussians
