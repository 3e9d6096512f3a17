"""Augmenting aligned utterances, and packing them into batches."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from pyfront.acoustic.hybrid import GAP
from pyfront.arrays import Array, Features, seeded

BATCH_FRAMES = 1536
NO_STATE = -1
_POOL, _LENGTH_STEP, _LONGEST_FRAMES = 96, 16, 1200  # for batches of whole utterances


class Example(NamedTuple):
    """One training utterance: its features, as frames by dimensions, and their aligned states."""

    features: Features
    states: Array  # of each frame


class Batch(NamedTuple):
    """The frames of several examples, end to end or one example to a row, and each frame's state."""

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


def _padded(examples: list[Example], count: int) -> Batch:
    """Stack examples, padded to one of a few lengths so that the libraries can reuse their kernels."""
    size = -(-max(len(one.states) for one in examples) // _LENGTH_STEP) * _LENGTH_STEP
    features = [np.pad(one.features, ((0, size - len(one.states)), (0, 0))) for one in examples]
    states = [np.pad(one.states, (0, size - len(one.states)), constant_values=NO_STATE) for one in examples]
    return Batch(np.array(features, np.float32), np.array(states, np.int32), count)


def utterance_batches(examples: Iterable[Example]) -> Iterator[Batch]:
    """Group examples of like length into batches with a row for each, for a network that attends to whole utterances.

    An example of more than 12 s is cut into pieces.
    """
    remaining, count = iter(examples), 0
    while pool := list(islice(remaining, _POOL)):
        pieces = [
            Example(one.features[start : start + _LONGEST_FRAMES], one.states[start : start + _LONGEST_FRAMES])
            for one in pool
            for start in range(0, len(one.states), _LONGEST_FRAMES)
        ]
        groups: list[list[Example]] = []
        for piece in sorted(pieces, key=lambda one: len(one.states)):
            if not groups or (len(groups[-1]) + 1) * len(piece.states) > BATCH_FRAMES:
                groups.append([])
            groups[-1].append(piece)
        for done, place in enumerate(seeded("batches", count).permutation(len(groups)), 1):
            yield _padded(groups[place], count + len(pool) * done // len(groups))
        count += len(pool)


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
