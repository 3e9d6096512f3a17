"""The base classes of feature transforms."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

from pyfront.arrays import Array, Features
from pyfront.settings import Settings


@dataclass(frozen=True)
class Transform:
    """The base class of transforms that change an utterance's feature values and keep all its frames."""

    def apply(self, features: Features) -> Features:
        """Transform one utterance's features, as frames by dimensions. This is the method that a subclass writes."""
        raise NotImplementedError


@dataclass(frozen=True)
class FrameSelector:
    """The base class of transforms that drop frames. The pipeline records which, so that times stay correct."""

    def select(self, features: Features) -> Array:
        """Return the indices of the frames to keep: at least one, in increasing order."""
        raise NotImplementedError


@dataclass(frozen=True)
class LearnedTransform(Transform):
    """The base class of transforms that are fitted on the training set, and stored with the model.

    A subclass writes `accumulate` and `update`, and an `apply` that uses `self.learned`. All three see the output of
    the transforms before it.
    """

    learned: dict[str, Array] = field(default_factory=dict, init=False, repr=False, compare=False)
    learns_from_clean_speech: ClassVar[bool] = False  # fit on clean speech only, if the training set has any

    @property
    def passes(self) -> int:
        """The number of passes over the training set that fitting needs. With 0, nothing is fitted."""
        return 1

    def start(self, frontend: Settings | None, before: Sequence[Transform | FrameSelector]) -> dict[str, Array]:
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
        """Return a copy that has these arrays as its `learned`."""
        fitted = replace(self)
        fitted.learned.update(learned)
        return fitted
