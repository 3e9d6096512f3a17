"""Dividing work among jobs and shards."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import accumulate, chain, pairwise
from pathlib import Path
from typing import TypeVar

from pyfront.errors import PyfrontError
from pyfront.io.tables import read_table

T = TypeVar("T")


def split_evenly(items: Sequence[T], parts: int) -> list[Sequence[T]]:
    """Consecutive runs, none of them empty."""
    parts = min(parts, len(items))
    return [items[len(items) * part // parts : len(items) * (part + 1) // parts] for part in range(parts)]


def split_groups(groups: Sequence[Sequence[T]], size_of: Callable[[T], float], parts: int) -> list[list[T]]:
    """Likewise for the groups' members. No group is divided, and the runs are alike in size, so that no job waits."""
    parts, cuts = min(parts, len(groups)), [0]
    if parts > 1:
        ends = list(accumulate((sum(map(size_of, group)) for group in groups), initial=0.0))
        middles = [(start + end) / 2 for start, end in pairwise(ends)]
        for part in range(1, parts):
            cuts.append(bisect_left(middles, ends[-1] * part / parts, cuts[-1] + 1, len(groups) - (parts - part)))
    return [list(chain.from_iterable(groups[start:end])) for start, end in pairwise([*cuts, len(groups)]) if end]


def lengths_in(table: Path) -> Mapping[str, float]:
    """From utt2dur or utt2num_frames. They only share out the work, so what is missing or unreadable counts as 1."""
    lengths: dict[str, float] = defaultdict(lambda: 1.0)
    with suppress(PyfrontError, ValueError):
        lengths |= {key: float(value) for key, value in read_table(table).items()}
    return lengths
