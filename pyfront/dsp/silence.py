"""Finding muted stretches, added hiss and long pauses, so that they can be removed before the front end.

Normalisation and the level and noise estimates all assume that a recording's background is the room's noise, and that
it fills the usual share of the recording. Each of those three breaks that assumption. The settings were chosen on
development speakers.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyfront.arrays import Array, Samples, as_float32
from pyfront.kernels import kernel, vector_kernel

_FRAMES_PER_SECOND = 100  # lengths that follow are in frames
_RATE = 8000  # at a higher one, differences span several samples
_MUTED_POWER, _MUTED_DEPTH_DB, _SHORTEST_MUTED = 0.02, 40.0, 3  # well under the last of 16 bits, and under the peak
_LEAST_POWER = 0.25  # added to every power, so that fluctuations below it count as steady
_WAVER_DB, _FAINT_DEPTH_DB, _SHORTEST_STEADY = 6.0, 15.0, 45
_STEP_DB = 10.0  # from one background to another
_EDGE, _EDGE_DB, _EDGE_SHARE = 10, 10.0, 0.4  # an edge's frames; the rise above the floor that makes it speech
_MARGIN, _LEAST_SURPLUS = 24, 58
_PEAK_FRAMES = 8
_LEAST_SOUND = 10


@vector_kernel
def _powers(samples: Samples, shift: int, lag: int) -> Array:
    """Compute each frame's power from the differences between samples, which are free of DC offset and rumble."""
    powers = np.empty(len(samples) // shift)
    for frame in range(len(powers)):
        earlier, later, total = samples[frame * shift :], samples[frame * shift + lag :], 0.0
        for n in range(shift - lag):
            total += np.float64(later[n] - earlier[n]) ** 2
        powers[frame] = total / (shift - lag)
    return powers


@kernel
def _steady(levels: Array, ceiling: float, length: int, waver: float) -> Array:
    """Mark each frame that lies in a run of `length` frames below the ceiling and within `waver` dB of each other."""
    marks = np.zeros(len(levels), np.bool_)
    for start in range(len(levels) - length + 1):
        low = high = levels[start]
        end = start
        while end < start + length and high < ceiling and high - low <= waver:
            low, high, end = min(low, levels[end]), max(high, levels[end]), end + 1
        if high < ceiling and high - low <= waver:
            marks[start:end] = True
    return marks


def _runs(marks: Array) -> Array:
    """Find the runs of true values, as rows of start and exclusive end."""
    closed = np.concatenate([[False], marks, [False]])
    return (closed[1:] != closed[:-1]).nonzero()[0].reshape(-1, 2)


@kernel
def _median_of_three(levels: Array) -> Array:
    smooth = np.empty_like(levels)
    for frame in range(len(levels)):
        middle = min(max(frame, 1), len(levels) - 2)
        before, own, after = levels[middle - 1], levels[middle], levels[middle + 1]
        smooth[frame] = max(min(before, own), min(max(before, own), after))
    return smooth


def _muted(powers: Array, ceiling: float) -> Array:
    marks = powers < min(ceiling, 1)
    for start, end in _runs(marks) if np.count_nonzero(marks) else ():
        marks[start:end] = end - start >= _SHORTEST_MUTED and powers[start:end].mean() < _MUTED_POWER
    return marks


class _Border(NamedTuple):
    """One end of a steady stretch."""

    level: float  # of the stretch
    beyond: Array  # the levels that lead away from it

    @property
    def is_open(self) -> bool:
        return len(self.beyond) < _EDGE

    @property
    def is_step(self) -> bool:
        return not self.is_open and bool(np.abs(self.beyond[:_EDGE] - self.level).min() > _STEP_DB)

    @property
    def margin(self) -> int:
        """The number of the stretch's frames to keep, so that a pause of usual length remains beside the speech."""
        return _MARGIN - int(np.cumprod(self.beyond[:_MARGIN] < self.level + _WAVER_DB).sum())


def _own_background(borders: list[_Border], sound: Array, peak: float) -> float:
    """Estimate the background level of the sound between the steady stretches, as its lowest level.

    Returns -inf unless that sound begins and ends with background noise, and not with speech.
    """
    if not (edges := [one.beyond[:_EDGE].mean() for one in borders if one.is_step]):
        return -np.inf
    floor = np.percentile(sound, 5)
    is_background = np.mean(edges) < floor + max(_EDGE_DB, _EDGE_SHARE * (peak - floor))
    return float(np.sort(sound)[min(2, len(sound) - 1)]) if is_background else -np.inf


def _surplus(levels: Array, peak: float) -> Array:
    """Mark the long, faint and steady stretches: all of one that is foreign to the recording, and most of a pause."""
    smooth = _median_of_three(levels)
    steady = _steady(smooth, peak - _FAINT_DEPTH_DB, _SHORTEST_STEADY, _WAVER_DB)
    foreign, pauses = np.zeros((2, len(steady)), bool)
    if np.count_nonzero(steady) in (0, len(steady)):
        return foreign
    borders = {
        (start, end): (
            _Border(np.sort(levels[start:end][:_SHORTEST_STEADY])[_SHORTEST_STEADY // 2], levels[:start][-2::-1]),
            _Border(np.sort(levels[start:end][-_SHORTEST_STEADY:])[_SHORTEST_STEADY // 2], levels[end + 1 :]),
        )
        for start, end in _runs(steady).tolist()
    }
    background = _own_background([one for pair in borders.values() for one in pair], smooth[~steady], peak)

    def is_bare(one: _Border) -> bool:
        return one.is_open or (one.is_step and (one.beyond[0] < one.level or one.level + _STEP_DB < background))

    for (start, end), pair in borders.items():
        before, after = (0 if is_bare(one) else one.margin for one in pair)
        (foreign if all(map(is_bare, pair)) else pauses)[start + before : end - after] = True
    return foreign | pauses if pauses.sum() >= _LEAST_SURPLUS else foreign


def _to_the_sample(samples: Samples, start: int, end: int, shift: int) -> tuple[int, int]:
    """Widen a stretch by up to two frames on each side, while the samples stay within the range of its interior."""
    inside = samples[start:end] if end - start <= 2 * shift else samples[start + shift : end - shift]
    low, high = inside.min(), inside.max()

    def reach(beyond: Samples) -> int:
        outside = (beyond[: 2 * shift] < low) | (beyond[: 2 * shift] > high)
        return int(outside.argmax()) if outside.any() else len(beyond) * (len(beyond) < 2 * shift)

    return start - reach(samples[:start][::-1]), end + reach(samples[end:])


def find_silences(samples: Samples, rate: int, frame: int = 0) -> list[tuple[int, int]]:
    """Find the stretches of silence to remove, and return the start and end of each in samples.

    At least `frame` samples are left. An ordinary utterance has no such stretch.
    """
    shift = rate // _FRAMES_PER_SECOND
    if len(samples) < 2 * _LEAST_SOUND * shift:
        return []
    powers = _powers(as_float32(samples), shift, max(rate // _RATE, 1))
    levels = 10 * np.log10(powers + _LEAST_POWER)
    peak = np.partition(levels, -_PEAK_FRAMES)[-_PEAK_FRAMES]
    silent = _muted(powers, 10 ** ((peak - _MUTED_DEPTH_DB) / 10))
    if len(rest := (~silent).nonzero()[0]) > _SHORTEST_STEADY:
        silent[rest] = _surplus(levels[rest], peak)
    if not 0 < np.count_nonzero(silent) <= len(silent) - _LEAST_SOUND:
        return []
    found = [_to_the_sample(samples, start * shift, end * shift, shift) for start, end in _runs(silent).tolist()]
    found = [found[0], *((max(start, before), end) for (_, before), (start, end) in pairwise(found))]
    return found if len(samples) - sum(end - start for start, end in found) >= max(frame, shift) else []


def without_silences(samples: Samples, silences: Sequence[Sequence[int]]) -> Samples:
    if not silences:
        return samples
    borders = [0, *(border for silence in silences for border in silence), len(samples)]
    return np.concatenate([samples[start:end] for start, end in zip(borders[::2], borders[1::2])])


class Silences(NamedTuple):
    """The stretches of silence that were removed from one utterance."""

    spans: Sequence[Sequence[int]]  # as `find_silences` gives them
    shift: int  # samples from one frame to the next
    frames: int  # of the whole utterance

    def before(self, frames: Array | float) -> Array:
        """Count the frames removed before each of these frames of the shortened utterance."""
        starts, ends = np.array(self.spans).T / self.shift
        removed = np.append(0, np.cumsum(ends - starts))
        return removed[np.searchsorted(starts - removed[:-1], frames, "right")]

    def places(self, frames: Array) -> Array:
        """Map frame indices of the shortened utterance to those of the whole utterance."""
        return np.minimum(frames + np.round(self.before(frames)).astype(int), self.frames - 1)
