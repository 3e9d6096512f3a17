"""Speed beside a baseline. A shared machine's speed changes from second to second, so the two always take turns."""

from typing import NamedTuple


class Measurement(NamedTuple):
    work: str
    yardstick: str  # the baseline
    own_cost: float
    yardstick_cost: float
    target: float | None  # the highest ratio of the two costs that is wanted
