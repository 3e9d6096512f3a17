"""Fetching several utterances at once from a generator, before the next generator works on them."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from pyfront.arrays import Array

T = TypeVar("T")
_MOST_ITEMS, _MOST_VALUES = 32, 2**18


def prefetched(items: Iterable[T], array_of: Callable[[T], Array]) -> Iterator[T]:
    """The same items, fetched several at a time. Code that stays in the processor's caches takes up to a fifth less."""
    waiting, values = [], 0
    for item in items:
        waiting.append(item)
        array = array_of(item)
        values += getattr(array.base, "size", array.size)  # a segment keeps its whole recording in memory
        if len(waiting) == _MOST_ITEMS or values >= _MOST_VALUES:
            yield from waiting
            waiting, values = [], 0
    yield from waiting
