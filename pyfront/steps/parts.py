"""Dividing work among jobs and shards."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import accumulate, chain, pairwise
from typing import TypeVar

T = TypeVar("T")
_MOST_ROUNDS, _SHORTEST_RUN = 16, 100
_MOST_SHARDS, _SMALLEST_SHARD = 64, 50


def split_evenly(items: Sequence[T], parts: int) -> list[Sequence[T]]:
    """Split items into at most `parts` consecutive runs of nearly equal length, none of them empty."""
    parts = min(parts, len(items))
    return [items[len(items) * part // parts : len(items) * (part + 1) // parts] for part in range(parts)]


def shards_of(items: Sequence[T], most: int = _MOST_SHARDS) -> list[Sequence[T]]:
    """Split items into at most `most` shards, whose boundaries depend only on the data.

    Statistics are summed shard by shard, so the result is bit-identical for any --nj.
    """
    return split_evenly(items, min(most, max(1, len(items) // _SMALLEST_SHARD)))


def deal_runs(items: Sequence[T], parts: int) -> list[list[T]]:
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
