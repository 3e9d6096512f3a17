"""A system's transforms, in the order written."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyfront import config
from pyfront.arrays import Array, Features
from pyfront.errors import located, require, unknown
from pyfront.transforms.arma import Arma
from pyfront.transforms.base import FrameSelector, Transform
from pyfront.transforms.cepstra import Cepstra
from pyfront.transforms.cmvn import Cmvn, SlidingCmvn
from pyfront.transforms.deltas import Deltas
from pyfront.transforms.heq import Heq
from pyfront.transforms.level import PeakLevel
from pyfront.transforms.selection import CutLeadIn, DropColumns, DropSilence, KeepFlagged

TRANSFORMS: dict[str, type[Transform | FrameSelector]] = {
    "arma": Arma,
    "cepstra": Cepstra,
    "cmvn": Cmvn,
    "cut_lead_in": CutLeadIn,
    "deltas": Deltas,
    "drop_columns": DropColumns,
    "drop_silence": DropSilence,
    "heq": Heq,
    "keep_flagged": KeepFlagged,
    "peak_level": PeakLevel,
    "sliding_cmvn": SlidingCmvn,
}


class Transformed(NamedTuple):
    """Frames by dimensions after a pipeline, which may have dropped some."""

    features: Features
    frames: Array  # the input frame behind each output frame
    input_frames: int


def _build(entry: Any) -> Transform | FrameSelector:
    options = {"type": entry} if isinstance(entry, str) else entry
    require(isinstance(options, dict) and "type" in options, f"a transform needs a `type`, not {entry!r}")
    name = str(options["type"])
    if name not in TRANSFORMS:
        raise unknown("transform", name, TRANSFORMS)
    with located(name):
        return config.build(TRANSFORMS[name], {key: value for key, value in options.items() if key != "type"})


def _needs_stats(step: Transform | FrameSelector) -> bool:
    return isinstance(step, Cmvn) and step.per != "utterance"


@dataclass(frozen=True)
class Pipeline:
    """A system's transforms, such as deltas and CMVN, in order. Make one with `from_settings`."""

    steps: tuple[Transform | FrameSelector, ...] = ()

    @classmethod
    def from_settings(cls, entries: Iterable[Any]) -> "Pipeline":
        """Build a pipeline from a list like a system's `transforms`: names, or mappings with a `type`.

        An unknown transform or a bad option raises `PyfrontError`.
        """
        steps = tuple(map(_build, entries))
        require(sum(map(_needs_stats, steps)) <= 1, "only one cmvn can be per speaker or global")
        return cls(steps)

    def settings(self) -> list[dict[str, Any]]:
        names = {kind: name for name, kind in TRANSFORMS.items()}
        return [{"type": names[type(step)], **config.as_settings(step)} for step in self.steps]

    @property
    def stats_scope(self) -> str | None:
        """`speaker` or `global`, if a CMVN needs statistics from beyond the utterance."""
        return next((step.per for step in self.steps if isinstance(step, Cmvn) and _needs_stats(step)), None)

    def before_stats(self) -> "Pipeline":
        """The steps whose output those statistics describe."""
        return Pipeline(self.steps[: list(map(_needs_stats, self.steps)).index(True)])

    def apply(self, features: Features, stats: Array | None = None) -> Transformed:
        """Apply the transforms to one utterance's features, as frames by dimensions.

        `stats`, from `cmvn_stats`, are for a CMVN that is not per utterance. The result's `features` may have fewer
        rows, and its `frames` has the input frame behind each. A matrix without a frame raises `PyfrontError`.
        """
        require(features.ndim == 2 and features.size, "expected a matrix with at least one frame")
        features, count = np.asarray(features, np.float32), len(features)
        frames = np.arange(count)
        for step in self.steps:
            if isinstance(step, FrameSelector):
                kept = step.select(features)
                features, frames = features[kept], frames[kept]
            elif isinstance(step, Cmvn) and _needs_stats(step):
                features = step.apply(features, stats)
            else:
                features = step.apply(features)
        return Transformed(features, frames, count)
