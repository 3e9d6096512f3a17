"""Cutting a recording at its pauses, as it arrives.

Each piece is judged by its own levels alone, so the cuts follow a noise that changes. The settings were chosen on
development utterances of new speakers.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyfront.arrays import Array, Samples
from pyfront.errors import require

LONGEST_SECONDS = 12.0
PAUSE_SECONDS, _SHORTEST_PAUSE_SECONDS = 0.5, 0.1
_LEAST_LONGEST_SECONDS = 3
_LOWEST_RATE = 1000
_BAND_EDGES = np.array([150, 400, 650, 950, 1300, 1750, 2300, 2900, 3600])  # Hz
_FRAMES_PER_SECOND = 100  # the lengths that follow are in frames
_LOOK_EVERY = 10
_SMOOTHING = 11
_MARGIN = 25  # this much of a pause stays with the speech
_LONG_PAUSE = 150
_SHORTEST_PIECE = 51  # a shorter one could not be told from a vowel
_FORCED_SMOOTHING, _FORCED_MARGIN = 31, 60  # for a cut where there is no pause
# A frame is loud if it is above this share of the way from the piece's background to its peak, and by this many dB.
_QUIET_SHARE, _LEAST_RISE_DB = 0.2, 2.0
_FLOOR_PERCENTILE = 15


class Piece(NamedTuple):
    """A stretch of a recording."""

    start: int  # in samples of the recording
    samples: Samples


@cache
def _window_and_edges(rate: int, shift: int) -> tuple[Array, Array]:
    require(rate >= _LOWEST_RATE, f"audio at {rate} Hz cannot be cut at its pauses")
    return np.hanning(2 * shift), np.unique(np.minimum(_BAND_EDGES * 2 * shift // rate, shift))


def _band_levels(samples: Samples, rate: int, shift: int) -> Array:
    """Compute band levels in dB, as frames by bands. A frame is two shifts long."""
    window, edges = _window_and_edges(rate, shift)
    frames = sliding_window_view(samples, 2 * shift)[::shift]
    power = np.abs(np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * window)) ** 2
    return 10 * np.log10(np.add.reduceat(power, edges, axis=1)[:, :-1] + shift)


def _activity(levels: Array, smoothing: int) -> Array:
    """Compute each frame's level above the background, in dB, averaged over `smoothing` frames."""
    floor = np.sort(levels, axis=0)[len(levels) * _FLOOR_PERCENTILE // 100]
    excess = np.maximum(levels - floor, 0).mean(axis=1)
    mirrored = np.concatenate([excess[smoothing // 2 : 0 : -1], excess, excess[-2 : -smoothing // 2 - 1 : -1]])
    return np.convolve(mirrored, np.full(smoothing, 1 / smoothing), "valid")


def _cut_at_pause(levels: Array, pause: int) -> int | None:
    """Find the frame at which a pause ends the current piece, or return None if there is none yet."""
    activity, margin = _activity(levels, _SMOOTHING), min(_MARGIN, pause // 2)
    background = np.sort(activity)[len(activity) * _FLOOR_PERCENTILE // 100]
    rise = max(_QUIET_SHARE * (activity.max() - background), _LEAST_RISE_DB)
    loud = np.flatnonzero(activity > background + rise)
    if not len(loud):
        return None
    if loud[0] - margin >= _LONG_PAUSE:  # a long pause is a piece of its own
        return int(loud[0]) - margin
    # Smoothing lets loud frames reach into a pause from both sides.
    ends = loud[np.diff(loud, append=len(levels)) > pause - _SMOOTHING // 2] + 1 + margin
    return next((int(end) for end in ends if _SHORTEST_PIECE <= end <= len(levels)), None)


def _cut_at_quietest(levels: Array) -> int:
    return _FORCED_MARGIN + int(_activity(levels, _FORCED_SMOOTHING)[_FORCED_MARGIN:-_FORCED_MARGIN].argmin())


def check_longest(seconds: float) -> None:
    """Raise `PyfrontError` if the maximum length of a piece is too short to cut by."""
    require(seconds >= _LEAST_LONGEST_SECONDS, f"longest must be at least {_LEAST_LONGEST_SECONDS} seconds")


def check_pause(seconds: float) -> None:
    """Refuse a length of pause that is outside the supported range."""
    require(_SHORTEST_PAUSE_SECONDS <= seconds <= 60, f"pause must be from {_SHORTEST_PAUSE_SECONDS} to 60 seconds")


class PauseCutter:
    """An incremental cutter of a recording at its pauses. It takes mono blocks of any size, on the 16-bit scale."""

    def __init__(self, rate: int, longest: float, pause: float, live: bool) -> None:
        """Start a recording. Unless `live` is set, one of at most `longest` seconds is not cut."""
        check_longest(longest)
        check_pause(pause)
        self._rate, self._shift, self._most = rate, rate // _FRAMES_PER_SECOND, longest * rate
        self._pause, self._is_cutting = round(pause * _FRAMES_PER_SECOND), live and longest < np.inf
        self._start, self._waiting, self._levels = 0, np.zeros(0, np.float32), list[Array]()

    def _next_look(self) -> int:
        return ((len(self._levels) + 1) * _LOOK_EVERY + 1) * self._shift

    def _look(self) -> int | None:
        block = self._waiting[len(self._levels) * _LOOK_EVERY * self._shift : self._next_look()]
        self._levels.append(_band_levels(block, self._rate, self._shift))
        if len(levels := np.concatenate(self._levels)) < _SHORTEST_PIECE:
            return None
        return _cut_at_pause(levels, self._pause) or (self._next_look() > self._most and _cut_at_quietest(levels))

    def push(self, block: Samples) -> list[Piece]:
        """Add a block of samples, and return the pieces that it completes."""
        self._waiting, pieces = np.concatenate([self._waiting, block]), []
        self._is_cutting |= len(self._waiting) > self._most
        while self._is_cutting and len(self._waiting) >= self._next_look():
            if end := (self._look() or 0) * self._shift:
                pieces.append(Piece(self._start, self._waiting[:end]))
                self._start, self._waiting, self._levels = self._start + end, self._waiting[end:], []
        return pieces

    def rescale(self, factor: float) -> None:
        """Multiply the buffered samples by `factor`. The next `push` analyses them again."""
        self._waiting, self._levels = self._waiting * np.float32(factor), []

    def rest(self) -> Piece:
        """Return the samples after the last cut, as the final piece."""
        return Piece(self._start, self._waiting)


def cut_at_pauses(
    blocks: Iterable[Samples], rate: int, longest: float = LONGEST_SECONDS, pause: float = PAUSE_SECONDS
) -> Iterator[Piece]:
    """Cut a recording into pieces of at most `longest` seconds, which together hold every sample.

    A recording within that limit stays whole. A longer one is cut at each pause of `pause` seconds. `blocks` are one
    channel on the 16-bit scale, and their sizes do not affect the cuts.
    """
    cutter = PauseCutter(rate, longest, pause, live=False)
    for block in blocks:
        yield from cutter.push(block)
    yield cutter.rest()
