"""Benchmarks of speed against a baseline.

A shared machine's speed changes from second to second, so the two sides are always timed alternately.
"""

from typing import NamedTuple


class Measurement(NamedTuple):
    """The cost of one piece of work beside that of its baseline, in the same unit."""

    work: str
    yardstick: str  # the baseline
    own_cost: float
    yardstick_cost: float
    target: float | None  # the highest ratio of the two costs that is wanted
