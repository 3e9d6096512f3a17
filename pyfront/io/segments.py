"""The position of an utterance in its recording. NumPy is not imported, so that reading a data dir does not load it."""

from typing import NamedTuple

from pyfront.errors import PyfrontError, require


class Source(NamedTuple):
    """The location of an utterance's audio: a wav.scp entry, and times in seconds. An end of -1 is the recording's."""

    key: str
    entry: str
    start: float = 0.0
    end: float = -1.0
    channel: int | None = None


def parse_segment(value: str) -> tuple[str, float, float, int | None]:
    """Parse the value of a line of `segments` into recording, start, end and channel. Times are in seconds."""
    fields = value.split()
    try:
        recording, start, end = fields[0], float(fields[1]), float(fields[2])
        channel = int({"A": "0", "B": "1"}.get(fields[3], fields[3])) if len(fields) > 3 else None
    except (IndexError, ValueError):
        raise PyfrontError(f"expected `recording start end [channel]`, not '{value}'") from None
    require(len(fields) <= 4 and (channel or 0) >= 0, f"expected `recording start end [channel]`, not '{value}'")
    require(0 <= start < 1e9 and (end == -1 or start < end < 1e9), f"impossible times in '{value}'")
    return recording, start, end, channel
