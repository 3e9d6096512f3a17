"""Dividing work among jobs and shards."""

from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")


def split_evenly(items: Sequence[T], parts: int) -> list[Sequence[T]]:
    """Consecutive runs, none of them empty."""
    parts = min(parts, len(items))
    return [items[len(items) * part // parts : len(items) * (part + 1) // parts] for part in range(parts)]


def split_groups(groups: Sequence[Sequence[T]], parts: int) -> list[list[T]]:
    """Likewise for the groups' members, but no group is divided."""
    runs: dict[int, list[T]] = {}
    total, before = sum(map(len, groups)), 0
    for group in groups:
        runs.setdefault((2 * before + len(group)) * parts // (2 * total), []).extend(group)
        before += len(group)
    return list(runs.values())
