"""Speed beside a yardstick. A shared machine's speed changes from second to second, so the two always take turns."""

from typing import NamedTuple


class Measurement(NamedTuple):
    work: str
    yardstick: str
    own_cost: float
    yardstick_cost: float
    target: float | None  # the most yardsticks that it may cost
