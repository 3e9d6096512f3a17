"""Cutting a long recording at its pauses, as it arrives.

Each piece is judged by its own levels alone, so the cuts follow a noise that changes. The settings were chosen on
development strings of new speakers, joined end to end.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyfront.arrays import Array, Samples
from pyfront.errors import require

LONGEST_SECONDS = 12.0
_LEAST_LONGEST_SECONDS = 3
_LOWEST_RATE = 1000
_BAND_EDGES = np.array([150, 400, 650, 950, 1300, 1750, 2300, 2900, 3600])  # Hz
_FRAMES_PER_SECOND = 100  # all that follow are in frames
_LOOK_EVERY = 50
_SHORTEST_PIECE = 150
_SHORTEST_REST = 60  # should the recording end there, a shorter piece would always count as speech
_SMOOTHING = 31
_MARGIN = 15  # of a long pause, beyond half of the smoothing, stays with the speech
_QUIET_SHARE = 0.05  # of the way from the piece's quietest stretch to its loudest
_LEAST_CONTRAST_DB = 2.0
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
    """In dB, frames by bands. A frame is two shifts long."""
    window, edges = _window_and_edges(rate, shift)
    frames = sliding_window_view(samples, 2 * shift)[::shift]
    power = np.abs(np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * window)) ** 2
    return 10 * np.log10(np.add.reduceat(power, edges, axis=1)[:, :-1] + shift)


def _activity(levels: Array) -> Array:
    """How far each frame's surroundings stand above the background, in dB."""
    floor = np.sort(levels, axis=0)[len(levels) * _FLOOR_PERCENTILE // 100]
    excess = np.maximum(levels - floor, 0).mean(axis=1)
    return np.convolve(np.pad(excess, _SMOOTHING // 2, "reflect"), np.full(_SMOOTHING, 1 / _SMOOTHING), "valid")


def _find_cut(levels: Array, is_full: bool) -> int | None:
    """The frame at which this piece should end, if that can be told yet."""
    activity = _activity(levels)
    contrast = np.ptp(activity)
    loud = np.flatnonzero(activity > activity.min() + _QUIET_SHARE * contrast)
    if contrast > _LEAST_CONTRAST_DB:
        if _SHORTEST_PIECE + _MARGIN <= loud[0] < len(levels) - _SHORTEST_REST:  # a long pause is a piece of its own
            return int(loud[0]) - _MARGIN
        starts, ends = loud + 1, np.append(loud[1:], len(levels))
        for start, end in zip(starts[starts < ends], ends[starts < ends]):
            if end - start >= _SHORTEST_PIECE + 2 * _MARGIN:
                return int(start) + _MARGIN
            if end < len(levels) - _SHORTEST_REST:
                cut = int(start + activity[start:end].argmin())
                if cut >= _SHORTEST_PIECE:
                    return cut
    return _SHORTEST_PIECE + int(activity[_SHORTEST_PIECE:-_SHORTEST_REST].argmin()) if is_full else None


def check_longest(seconds: float) -> None:
    """A limit too short to cut by raises `PyfrontError`."""
    require(seconds >= _LEAST_LONGEST_SECONDS, f"longest must be at least {_LEAST_LONGEST_SECONDS} seconds")


def cut_at_pauses(blocks: Iterable[Samples], rate: int, longest: float = LONGEST_SECONDS) -> Iterator[Piece]:
    """Pieces of at most `longest` seconds, which together hold every sample. So short a recording stays whole.

    `blocks` are one channel on the 16-bit scale, and their sizes do not affect the cuts.
    """
    check_longest(longest)
    shift, most = rate // _FRAMES_PER_SECOND, longest * rate
    waiting, start, levels = np.zeros(0, np.float32), 0, list[Array]()
    for block in blocks:
        waiting = np.concatenate([waiting, block])
        while len(waiting) > most or (start and len(waiting) >= ((len(levels) + 1) * _LOOK_EVERY + 1) * shift):
            first = len(levels) * _LOOK_EVERY * shift
            levels.append(_band_levels(waiting[first : first + (_LOOK_EVERY + 1) * shift], rate, shift))
            is_full = ((len(levels) + 1) * _LOOK_EVERY + 1) * shift > most
            if len(levels) * _LOOK_EVERY > _SHORTEST_PIECE and (cut := _find_cut(np.concatenate(levels), is_full)):
                yield Piece(start, waiting[: cut * shift])
                waiting, start, levels = waiting[cut * shift :], start + cut * shift, []
    yield Piece(start, waiting)
