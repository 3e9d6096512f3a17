"""Linear discriminant analysis, with HMM states as its classes (Haeb-Umbach and Ney, 1992)."""

from dataclasses import dataclass

import numpy as np

from pyfront.arrays import Array, Features, as_float32
from pyfront.errors import require, warn
from pyfront.settings import Settings, as_settings
from pyfront.transforms.base import LearnedTransform

_MOST_INPUTS = 8192
_RIDGE = 1e-9  # for inputs that depend on each other, as spliced deltas do


@dataclass(frozen=True)
class Lda(LearnedTransform):
    """A projection on the directions that best separate the HMM states.

    As in Kaldi, the variance within a state is 1 in each direction. It is fitted from `statistics`, which needs each
    frame's state, and not from `accumulate`.
    """

    dimension: int = 40
    splice: int = 0  # frames on each side, which join the input
    regularisation: float = 0.0  # the share of the mean within-state variance that is added to every input's
    aligned_by: str = "heq_arma"  # the system whose GMM, trained on the same speech, gives the states

    def __post_init__(self) -> None:
        require(self.dimension >= 1 and 0 <= self.splice <= 50, "dimension must be positive, and splice from 0 to 50")
        require(self.regularisation >= 0, "regularisation cannot be negative")

    def has_settings(self, settings: Settings) -> bool:
        """Whether `settings` has this transform's options, ignoring anything that has been learnt."""
        return as_settings(self).items() <= settings.items()

    def _spliced(self, features: Features) -> Features:
        """Splice each frame with its neighbours, repeating the first and last frames as Kaldi's splice-feats does."""
        places = np.arange(len(features))[:, None] + np.arange(-self.splice, self.splice + 1)
        return features[np.clip(places, 0, len(features) - 1)].reshape(len(features), -1)

    def statistics(self, features: Features, states: Array, classes: int) -> dict[str, Array]:
        """Accumulate one utterance's LDA statistics, whose sums `update` takes.

        `states` has a state below `classes` for each frame.
        """
        inputs = features.shape[1] * (2 * self.splice + 1)
        require(inputs >= self.dimension, f"lda has only {inputs} inputs; lower its dimension, or splice frames")
        require(inputs <= _MOST_INPUTS, f"lda has {inputs} inputs, which is past the limit of {_MOST_INPUTS}")
        frames, sums = self._spliced(features).astype(float), np.zeros((classes, inputs))
        np.add.at(sums, states, frames)
        return {"counts": np.bincount(states, minlength=classes), "sums": sums, "scatter": frames.T @ frames}

    def update(self, sums: dict[str, Array]) -> dict[str, Array]:
        import scipy.linalg

        seen = sums["counts"] > 0
        counts, totals, frames = sums["counts"][seen], sums["sums"][seen], sums["counts"].sum()
        mean, of_means = totals.sum(axis=0) / frames, (totals.T / counts) @ totals / frames
        between, within, size = of_means - np.outer(mean, mean), sums["scatter"] / frames - of_means, len(mean)
        require(len(counts) > 1 and np.trace(within) > 0, "lda needs several states, and features that vary")
        within += (self.regularisation + _RIDGE) * np.trace(within) / size * np.eye(size)
        if (kept := min(self.dimension, len(counts) - 1)) < self.dimension:
            warn(f"lda keeps {kept} dimensions and not {self.dimension}, since {len(counts)} states span no more")
        matrix = scipy.linalg.eigh(between, within, subset_by_index=(size - kept, size - 1))[1][:, ::-1]
        signs = np.sign(matrix[np.abs(matrix).argmax(axis=0), np.arange(kept)])  # LAPACK's are arbitrary
        return {"mean": mean, "matrix": matrix * signs}

    def apply(self, features: Features) -> Features:
        frames, mean = self._spliced(features), as_float32(self.learned["mean"])
        require(frames.shape[1] == len(mean), f"lda has {frames.shape[1]} inputs, but learnt from {len(mean)}")
        return (frames - mean) @ as_float32(self.learned["matrix"])
