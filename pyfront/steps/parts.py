"""Dividing work among jobs and shards, and within a job into batches."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, chain, pairwise
from typing import TypeVar

from pyfront.arrays import Array

T = TypeVar("T")
_MOST_ROUNDS, _SHORTEST_RUN = 16, 100
_MOST_SHARDS, _SMALLEST_SHARD = 64, 50
_MOST_ITEMS, _MOST_VALUES = 32, 2**18


def split_evenly(items: Sequence[T], parts: int) -> list[list[T]]:
    """Split items into at most `parts` consecutive runs of nearly equal length, none of them empty."""
    parts = min(parts, len(items))
    return [list(items[len(items) * part // parts : len(items) * (part + 1) // parts]) for part in range(parts)]


def shards_of(items: Sequence[T], most: int = _MOST_SHARDS) -> list[list[T]]:
    """Split items into at most `most` shards, whose boundaries depend only on the data.

    Statistics are summed shard by shard, so the result is bit-identical for any --nj.
    """
    return split_evenly(items, min(most, max(1, len(items) // _SMALLEST_SHARD)))


def split_round_robin(items: Sequence[T], parts: int) -> list[list[T]]:
    """Cut items into consecutive runs and assign these to parts round-robin, so no part gets all the long items."""
    rounds = max(1, min(_MOST_ROUNDS, len(items) // (parts * _SHORTEST_RUN)))
    runs = split_evenly(items, parts * rounds)
    return [list(chain.from_iterable(runs[part::parts])) for part in range(min(parts, len(runs)))]


def split_groups(groups: Sequence[Sequence[T]], size_of: Callable[[T], int], parts: int) -> list[list[T]]:
    """Split the groups' members into at most `parts` consecutive runs of similar size, without dividing a group."""
    parts, cuts = min(parts, len(groups)), [0]
    ends = list(accumulate((sum(map(size_of, group)) for group in groups), initial=0))
    middles = [(start + end) // 2 for start, end in pairwise(ends)]
    for part in range(1, parts):
        cuts.append(bisect_left(middles, ends[-1] * part // parts, cuts[-1] + 1, len(groups) - (parts - part)))
    return [list(chain.from_iterable(groups[start:end])) for start, end in pairwise([*cuts, len(groups)]) if end]


def prefetched(items: Iterable[T], array_of: Callable[[T], Array]) -> Iterator[T]:
    """Yield the same items in order, but fetch several at a time.

    Each stage's code then stays in the processor's caches, and takes up to a fifth less time.
    """
    waiting, values = [], 0
    for item in items:
        waiting.append(item)
        array = array_of(item)
        values += getattr(array.base, "size", array.size)  # a segment keeps its whole recording in memory
        if len(waiting) == _MOST_ITEMS or values >= _MOST_VALUES:
            yield from waiting
            waiting, values = [], 0
    yield from waiting
