"""Transforms that drop frames or columns."""

from dataclasses import dataclass

import numpy as np

from pyfront.arrays import Array, Features
from pyfront.errors import require
from pyfront.transforms.base import FrameSelector, Transform


@dataclass(frozen=True)
class CutLeadIn(FrameSelector):
    """Drop the first frames, which only let a front end's filters settle."""

    frames: int = 10

    def __post_init__(self) -> None:
        require(self.frames >= 0, "frames cannot be negative")

    def select(self, features: Features) -> Array:
        return np.arange(min(self.frames, len(features) - 1), len(features))


@dataclass(frozen=True)
class DropSilence(FrameSelector):
    """Keep the frames whose energy stands out from the utterance's floor, and those near them."""

    column: int = 0  # where the energy is
    threshold: float = 0.3  # of the way from the floor to the peak
    before: int = 7  # frames kept around speech
    after: int = 15

    def __post_init__(self) -> None:
        require(0 <= self.threshold <= 1, "threshold must be from 0 to 1")
        require(0 <= min(self.before, self.after) <= max(self.before, self.after) < 2**31, "frames cannot be negative")

    def select(self, features: Features) -> Array:
        require(0 <= self.column < features.shape[1], f"drop_silence: the features have no column {self.column}")
        energy = np.convolve(np.pad(features[:, self.column], 2, "edge"), np.full(5, 0.2), "valid")
        floor, peak = np.sort(energy)[[len(energy) // 10, -1]]
        loud_so_far = np.append(0, np.cumsum(energy >= min(floor + self.threshold * (peak - floor), peak)))
        frame = np.arange(len(energy))
        first, end = np.maximum(frame - self.after, 0), np.minimum(frame + self.before + 1, len(energy))
        return frame[loud_so_far[end] > loud_so_far[first]]


@dataclass(frozen=True)
class KeepFlagged(FrameSelector):
    """Keep the frames that a front end's detector marked with a 1; all of them, if it marked none."""

    column: int = 0

    def select(self, features: Features) -> Array:
        require(0 <= self.column < features.shape[1], f"keep_flagged: the features have no column {self.column}")
        flagged = np.flatnonzero(features[:, self.column] > 0.5)
        return flagged if len(flagged) else np.arange(len(features))


@dataclass(frozen=True)
class DropColumns(Transform):
    """Remove `columns`, which count from 0."""

    columns: tuple[int, ...] = ()

    def apply(self, features: Features) -> Features:
        width = features.shape[1]
        require(all(0 <= column < width for column in self.columns), f"drop_columns: the columns are 0 to {width - 1}")
        require(len(set(self.columns)) < width, "drop_columns would leave nothing")
        return np.delete(features, self.columns, axis=1)
