"""Showing a step's progress: a bar on a terminal, and an occasional line elsewhere."""

import math
import time
from typing import Any

from pyfront.engine.run import terminal
from pyfront.errors import say

_BAR_DELAY_SECONDS = 1
_LINE_SECONDS = 60
_BAR = "  {desc}: {percentage:3.0f}%|{bar}| {remaining} to go"


def _time_to_go(left: float, share_a_second: float) -> str:
    return f", about {math.ceil(left / share_a_second / 60)} min to go" if left and share_a_second else ""


class Progress:
    """The progress display of a step, which runs its jobs in one or more rounds, such as training passes."""

    def __init__(self, title: str) -> None:
        self.rounds, self.rounds_done = 1, 0
        self._title = title
        self._since: float | None = None
        self._done_by_then = 0.0
        self._bar: Any = None

    def show(self, part_of_round: float) -> None:
        """Update the display, given the fraction of the current round that is done."""
        done = min((self.rounds_done + part_of_round) / self.rounds, 1)
        if self._since is None or done < self._done_by_then:  # a step may count anew for its main work
            self._since, self._done_by_then = time.monotonic(), done
        waited = time.monotonic() - self._since
        if not terminal().isatty():
            if waited > _LINE_SECONDS:
                say(f"  # {self._title}: {done:.0%}{_time_to_go(1 - done, (done - self._done_by_then) / waited)}")
                self._since, self._done_by_then = time.monotonic(), done
        elif self._bar is not None:
            self._bar.update(max(done - self._bar.n, 0))
        elif waited > _BAR_DELAY_SECONDS:
            from tqdm import tqdm

            tqdm.monitor_interval = 0  # its thread would be running when workers are forked
            self._bar = tqdm(desc=self._title, total=1.001, initial=done, leave=False, file=terminal(), bar_format=_BAR)

    def close(self) -> None:
        """Clear the bar, so that a message gets a line of its own. The next `show` draws it again."""
        if self._bar is not None:
            self._bar.close()
            self._bar = None
