"""The kinds of transform."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from pyfront.arrays import Array, Features


@dataclass(frozen=True)
class Transform:
    """Changes the values of an utterance, and keeps its frames."""

    def apply(self, features: Features) -> Features:
        """Transform one utterance's features, as frames by dimensions. This is the method that a subclass writes."""
        raise NotImplementedError


@dataclass(frozen=True)
class FrameSelector:
    """Drops frames. The pipeline remembers which, so that times stay true."""

    def select(self, features: Features) -> Array:
        """Indices of the frames to keep: rising, and at least one."""
        raise NotImplementedError


@dataclass(frozen=True)
class LearnedTransform(Transform):
    """The base class of transforms that are fitted on the training set, and stored with the model.

    A subclass writes `accumulate` and `update`, and an `apply` that uses `self.learned`. All three see the output of
    the transforms before it.
    """

    learned: dict[str, Array] = field(default_factory=dict, init=False, repr=False, compare=False)
    learns_from_clean_speech: ClassVar[bool] = False  # alone, if the training set has any

    @property
    def passes(self) -> int:
        """Over the training set. With 0, it learns nothing."""
        return 1

    def start(self, frontend: dict[str, Any] | None, before: Sequence[Transform | FrameSelector]) -> dict[str, Array]:
        """Return `learned` for the first pass, or raise `PyfrontError` for features that it cannot work on.

        `frontend` has the front end's settings, or is None for another tool's features.
        """
        return {}

    def accumulate(self, features: Features) -> dict[str, Array]:
        """Return the statistics of one utterance, by name. They are summed over the training set."""
        raise NotImplementedError

    def update(self, sums: dict[str, Array]) -> dict[str, Array]:
        """Return the next `learned` from the summed statistics of a pass."""
        raise NotImplementedError

    def with_learned(self, learned: dict[str, Array]) -> Self:
        """A copy that has these arrays as its `learned`."""
        fitted = replace(self)
        fitted.learned.update(learned)
        return fitted
