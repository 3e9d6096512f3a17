"""Cepstral mean and variance normalisation, with Kaldi's statistics."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pyfront.arrays import Array, Features, as_float32
from pyfront.errors import require
from pyfront.kernels import kernel, vector_kernel
from pyfront.transforms.base import LearnedTransform, Transform

_VARIANCE_FLOOR = 1e-10


@vector_kernel
def _accumulate(features: Array, sums: Array, squares: Array) -> None:
    for t in range(len(features)):
        for d in range(features.shape[1]):
            value = np.float64(features[t, d])
            sums[d] += value
            squares[d] += value * value


def cmvn_stats(features: Features) -> Array:
    """Accumulate the statistics for CMVN from features, as frames by dimensions.

    Returns Kaldi's layout, 2 by dimensions + 1: the sums and the count, then the sums of squares. The statistics of
    several utterances merge by addition.
    """
    require(features.ndim == 2, "expected a matrix of features, not a vector")
    stats = np.zeros((2, features.shape[1] + 1))
    _accumulate(as_float32(features), stats[0], stats[1])
    stats[0, -1] = len(features)
    return stats


@kernel
def _normalised(features: Array, stats: Array, norm_vars: bool) -> Array:
    frames, dimension = features.shape
    means, scales, result = np.empty(dimension, np.float32), np.ones(dimension, np.float32), np.empty_like(features)
    for d in range(dimension):
        means[d] = mean = stats[0, d] / stats[0, dimension]
        if norm_vars:
            scales[d] = 1 / np.sqrt(max(stats[1, d] / stats[0, dimension] - mean * mean, _VARIANCE_FLOOR))
    for t in range(frames):
        for d in range(dimension):
            result[t, d] = (features[t, d] - means[d]) * scales[d]
    return result


@kernel
def _normalised_alone(features: Array, norm_vars: bool) -> Array:
    stats = np.zeros((2, features.shape[1] + 1))
    _accumulate(features, stats[0], stats[1])
    stats[0, -1] = len(features)
    return _normalised(features, stats, norm_vars)


def _check(stats: Array) -> None:
    require(stats.ndim == 2 and len(stats) == 2 and stats.shape[1] and stats[0, -1] >= 1, "not CMVN statistics")


def add_stats(total: Array | None, stats: Array, key: str) -> Array:
    """Add the CMVN statistics of the utterance `key` to a total, which is None at first."""
    if total is None:
        return stats
    require(total.shape == stats.shape, f"{key} has dimension {stats.shape[1] - 1}, others {total.shape[1] - 1}")
    return total + stats


def mean_and_variance(stats: Array) -> tuple[Array, Array]:
    """Compute the mean and the floored variance from `cmvn_stats`. Any other array raises `PyfrontError`."""
    _check(stats)
    mean, square = stats[:, :-1] / stats[0, -1]
    return mean, np.maximum(square - mean * mean, _VARIANCE_FLOOR)


@dataclass(frozen=True)
class Cmvn(LearnedTransform):
    """Normalisation of each dimension to a mean of zero and, with `norm_vars`, a variance of one."""

    per: Literal["utterance", "speaker", "global"] = "utterance"
    norm_means: bool = True
    norm_vars: bool = False

    def __post_init__(self) -> None:
        require(self.norm_means or not self.norm_vars, "the variance cannot be normalised without the mean")

    @property
    def passes(self) -> int:
        return int(self.per == "global")

    def accumulate(self, features: Features) -> dict[str, Array]:
        return {"stats": cmvn_stats(features)}

    def update(self, sums: dict[str, Array]) -> dict[str, Array]:
        return sums

    def apply(self, features: Features, stats: Array | None = None) -> Features:
        """Normalise features with `stats` if given, else with the learnt statistics, else with their own."""
        if not self.norm_means:
            return features
        stats = self.learned.get("stats") if stats is None else stats
        if stats is None and features.ndim == 2 and len(features) and features.dtype == np.float32:
            return _normalised_alone(as_float32(features), self.norm_vars)
        stats = cmvn_stats(features) if stats is None else stats
        _check(stats)
        theirs, dimension = stats.shape[1] - 1, features.shape[-1]
        require(theirs == dimension, f"the CMVN statistics have dimension {theirs}, the features {dimension}")
        precise = features if features.dtype == np.float64 else as_float32(features)
        return _normalised(precise.reshape(-1, dimension), np.array(stats, float), self.norm_vars).reshape(
            features.shape
        )


@dataclass(frozen=True)
class SlidingCmvn(Transform):
    """CMVN over a sliding window of frames, as in Kaldi's `apply-cmvn-sliding`."""

    cmn_window: int = 600
    min_cmn_window: int = 100
    center: bool = False
    norm_vars: bool = False

    def __post_init__(self) -> None:
        require(0 < self.cmn_window < 2**31 and 0 < self.min_cmn_window < 2**31, "the CMN windows must be positive")

    def apply(self, features: Features) -> Features:
        total = len(features)
        frame = np.arange(total)
        if self.center:
            start = np.maximum(frame - self.cmn_window // 2, 0)
            end = start + self.cmn_window
        else:
            start, end = np.maximum(frame - self.cmn_window, 0), np.maximum(frame + 1, self.min_cmn_window)
        start, end = np.maximum(start - np.maximum(end - total, 0), 0), np.minimum(end, total)

        def windowed_mean(values: Array) -> Array:
            sums = np.pad(np.cumsum(values, axis=0), ((1, 0), (0, 0)))
            return (sums[end] - sums[start]) / (end - start)[:, None]

        values = features - features.mean(axis=0, dtype=np.float64)
        mean = windowed_mean(values)
        variance = np.maximum(windowed_mean(values * values) - mean * mean, _VARIANCE_FLOOR) if self.norm_vars else 1
        return ((values - mean) / np.sqrt(variance)).astype(np.float32)
