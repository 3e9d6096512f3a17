"""Augmenting aligned utterances, and packing them into batches of one size so that JAX compiles only once."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from pyfront.acoustic.hybrid import GAP
from pyfront.arrays import Array, Features

BATCH_FRAMES = 1536
NO_STATE = -1


class Example(NamedTuple):
    """One training utterance: its features, as frames by dimensions, and their aligned states."""

    features: Features
    states: Array  # of each frame


class Batch(NamedTuple):
    """Frames by dimensions from several examples, and each frame's state."""

    features: Features
    states: Array
    examples_begun: int


def trimmed(example: Example, silent_states: Iterable[int], rng: RandomState) -> Example:
    """Remove a random part of the silence at each end of an example."""
    spoken = np.flatnonzero(~np.isin(example.states, list(silent_states)))
    if not len(spoken):
        return example
    kept = slice(rng.randint(spoken[0] + 1), rng.randint(spoken[-1], len(example.states)) + 1)
    return Example(example.features[kept], example.states[kept])


def masked(features: Features, share: float, rng: RandomState) -> Features:
    """Copy the features with a random run of columns set to zero, as in SpecAugment (Park et al.)."""
    width = rng.randint(int(share * features.shape[1]) + 1)
    first, result = rng.randint(features.shape[1] - width + 1), features.copy()
    result[:, first : first + width] = 0
    return result


def batches(examples: Iterable[Example]) -> Iterator[Batch]:
    """Pack examples end to end into batches, with all-zero frames after each and to fill the last batch."""
    batch, used, count = None, 0, 0
    for count, (features, states) in enumerate(examples, 1):
        while len(states):
            if batch is None:
                batch = (
                    np.zeros((BATCH_FRAMES, features.shape[1]), np.float32),
                    np.full(BATCH_FRAMES, NO_STATE, np.int32),
                )
            size = min(len(states), BATCH_FRAMES - used)
            batch[0][used : used + size], batch[1][used : used + size] = features[:size], states[:size]
            features, states, used = features[size:], states[size:], used + size + GAP
            if used >= BATCH_FRAMES:
                yield Batch(*batch, count)
                batch, used = None, 0
    if batch is not None:
        yield Batch(*batch, count)
