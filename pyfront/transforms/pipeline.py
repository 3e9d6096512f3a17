"""A system's transforms, in the order written."""

import inspect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyfront.arrays import Array, Features, all_finite
from pyfront.errors import located, require
from pyfront.io.json_arrays import decode_arrays, encode_arrays
from pyfront.settings import Settings, as_settings, build
from pyfront.transforms.arma import Arma
from pyfront.transforms.base import FrameSelector, LearnedTransform, Transform
from pyfront.transforms.cepstra import Cepstra
from pyfront.transforms.cmvn import Cmvn, SlidingCmvn
from pyfront.transforms.deltas import Deltas
from pyfront.transforms.heq import Heq
from pyfront.transforms.level import PeakLevel
from pyfront.transforms.selection import CutLeadIn, DropColumns, DropSilence, KeepFlagged
from pyfront.usercode.plugins import find_class, module_names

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
# Any other transform is found by the name of its module. These modules are not the names of transforms.
_NOT_BY_FILE = {"base", "level", "pipeline", "selection"}


class Transformed(NamedTuple):
    """A pipeline's output: features as frames by dimensions, and which of the input frames were kept."""

    features: Features
    frames: Array  # the input frame behind each output frame
    input_frames: int


def _build(entry: Any) -> Transform | FrameSelector:
    options = {"type": entry} if isinstance(entry, str) else entry
    require(isinstance(options, dict) and "type" in options, f"a transform needs a `type`, not {entry!r}")
    name, package = str(options["type"]), "pyfront.transforms"
    kind = TRANSFORMS.get(name) or find_class(
        name, Transform, package, "transform", {*TRANSFORMS, *module_names(package)} - _NOT_BY_FILE
    )
    stored = options.get("learned") if issubclass(kind, LearnedTransform) else None
    own = {key: value for key, value in options.items() if key != "type" and not (stored and key == "learned")}
    with located(name):
        step = build(kind, own)
        return step.with_learned(decode_arrays(stored)) if stored and isinstance(step, LearnedTransform) else step


def _type_of(kind: type) -> str:
    if kind.__module__.startswith("pyfront.transforms."):
        return next((name for name in TRANSFORMS if TRANSFORMS[name] is kind), kind.__module__.rpartition(".")[2])
    return f"{inspect.getfile(kind)}:{kind.__name__}"


def _checked_output(step: Transform, features: Features) -> Features:
    name = type(step).__name__
    is_unfitted = isinstance(step, LearnedTransform) and step.passes and not step.learned
    require(not is_unfitted, f"{name} has not been fitted on a training set; use the pipeline of a trained model")
    result = np.asarray(step.apply(features), np.float32)
    require(result.ndim == 2 and len(result) == len(features), f"{name} must return a row for each frame")
    require(all_finite(result), f"{name} gave NaN or infinity")
    return result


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

    def settings(self) -> list[Settings]:
        """Return each transform's type and options."""
        return [{"type": _type_of(type(step)), **as_settings(step)} for step in self.steps]

    def fitted_settings(self) -> list[Settings]:
        """Return each transform's type and options, with the arrays that it has learnt."""
        learned = {
            place: {"learned": encode_arrays(one.learned)} for place, one in self.learners.items() if one.learned
        }
        return [entry | learned.get(place, {}) for place, entry in enumerate(self.settings())]

    @property
    def learners(self) -> dict[int, LearnedTransform]:
        """The transforms that are fitted on the training set, by their index in the pipeline."""
        steps = enumerate(self.steps)
        return {place: step for place, step in steps if isinstance(step, LearnedTransform) and step.passes}

    def with_learned(self, place: int, learned: dict[str, Array]) -> "Pipeline":
        """Return a copy in which the transform at index `place` has these arrays as its `learned`."""
        return Pipeline((*self.steps[:place], self.learners[place].with_learned(learned), *self.steps[place + 1 :]))

    @property
    def stats_scope(self) -> str | None:
        """The scope of a CMVN that needs statistics from beyond the utterance: `speaker`, `global` or None."""
        return next((step.per for step in self.steps if isinstance(step, Cmvn) and _needs_stats(step)), None)

    def before_stats(self) -> "Pipeline":
        """Return the steps before the speaker or global CMVN, on whose output its statistics are accumulated."""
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
            elif type(step) in TRANSFORMS.values():
                features = step.apply(features)
            else:
                features = _checked_output(step, features)
        return Transformed(features, frames, count)
