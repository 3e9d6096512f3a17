"""The mathematics of VTS: moving Gaussians of clean speech to a noise and a channel, and estimating those two.

In log mel bands, y = x + h + log(1 + exp(a (n - x - h))) / a. The features start with cepstra and their orders of
deltas; any further dimensions are left as they are.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from pyfront.arrays import Array, Features, as_float32
from pyfront.errors import require
from pyfront.hmm.likelihoods import BriefGaussians, Gaussians
from pyfront.hmm.vts_steps import gauss_newton_steps

MIN_OCCUPANCY = 0.02  # a Gaussian with less is left out of the noise estimate
_MIN_NOISE_VARIANCE = 1e-4
_MAX_VARIANCE_STEP = 3.0
# An end is speech if it lies this far above the utterance's floor: in log level, and as a share of the way to its peak.
_LOUD_END, _LOUD_END_SHARE = 0.94, 0.3
_QUIETEST_FRAMES = 8


class Distortion(NamedTuple):
    """What VTS estimates for one utterance, as vectors in the features' own units."""

    noise: Array  # cepstra
    channel: Array
    noise_variance: Array  # of the cepstra and of each order of deltas


class Adapted(NamedTuple):
    """Gaussians after VTS compensation.

    Means and variances are Gaussians by dimensions; the Jacobians are Gaussians by cepstra by cepstra.
    """

    means: Array
    variances: Array
    jacobians: Array  # dy/dx of each Gaussian; dy/dn is the identity less this


@cache
def _mover() -> Callable[..., tuple[Array, Array]]:
    from pyfront.simd.vts import moved  # loads numba

    return moved


class Compensation:
    """VTS compensation of one set of Gaussians.

    In the methods, `chosen` selects some of the Gaussians, and `moments` are as in `Statistics`.
    """

    def __init__(
        self, weights: Array, means: Array, variances: Array, dct: Array, orders: int, exponent: float
    ) -> None:
        """Store the clean Gaussians. `dct` takes log bands to cepstra; `orders` counts the cepstra and deltas."""
        self.weights, self.dimension, self._exponent = weights, means.shape[1], exponent
        self.size, self.adapted_size = dct.shape[1], orders * dct.shape[1]
        require(self.adapted_size <= self.dimension, "the model has too few dimensions for these cepstra")
        to_cepstra, self._to_bands = as_float32(dct.T), as_float32(np.linalg.pinv(dct.T.astype(np.float64)))
        to_jacobian = np.einsum("ib,bj->ijb", to_cepstra, self._to_bands).reshape(self.size**2, -1)
        self._maps = self._to_bands, to_cepstra, as_float32(to_jacobian)
        self._clean = as_float32(np.array([means.T, variances.T]))
        self._precisions = 1 / variances[:, : self.size].mean(axis=0)

    def _noise_frames(self, features: Features, edge_frames: int, trimmed_speech: bool) -> Features:
        count = min(edge_frames, (len(features) + 1) // 2)
        if trimmed_speech:
            level = features[:, 0] * self._to_bands[:, 0].mean()
            smooth = np.convolve(np.pad(level, 2, "edge"), np.full(5, 0.2), "valid")
            order = np.argsort(smooth, kind="stable")
            floor, peak = smooth[order[[len(order) // 20, -1 - len(order) // 50]]]
            loud = floor + max(_LOUD_END, _LOUD_END_SHARE * (peak - floor))
            if min(level[:count].mean(), level[-count:].mean()) > loud:
                return features[order[:_QUIETEST_FRAMES]]
        return np.concatenate([features[:count], features[-count:]])

    def first_estimate(self, features: Features, edge_frames: int, trimmed_speech: bool) -> Distortion:
        """Make the initial noise estimate from `edge_frames` at each end of the utterance, with no channel.

        With `trimmed_speech`, the quietest frames are used instead if both ends are loud enough to be speech.
        """
        noise = self._noise_frames(features, edge_frames, trimmed_speech)[:, : self.adapted_size].astype(np.float64)
        mean = np.add.reduce(noise) / len(noise)  # `mean` and `var` would take twice as long
        variance = np.add.reduce(np.square(noise - mean)) / len(noise)
        return Distortion(mean[: self.size], np.zeros(self.size), variance + _MIN_NOISE_VARIANCE)

    def _moved(self, distortion: Distortion, chosen: Array | None, keeps_slopes: bool) -> tuple[Array, Array]:
        noise, channel, noise_variance = vectors = tuple(map(as_float32, distortion))
        require(noise.shape == channel.shape == (self.size,), "the noise or the channel does not fit these cepstra")
        orders, rest = divmod(len(noise_variance), self.size)
        fits = rest == 0 and 0 < orders * self.size <= self.dimension
        require(fits, "the noise's variance does not fit these cepstra")
        clean = self._clean if chosen is None else self._clean.take(chosen, axis=2)
        return _mover()(clean, self._maps, self._exponent, vectors, keeps_slopes)

    def adapt(self, distortion: Distortion, chosen: Array | None = None) -> Adapted:
        """Compensate the Gaussians for a distortion, and return their means, variances and Jacobians."""
        (means, variances), slopes = self._moved(distortion, chosen, keeps_slopes=True)
        return Adapted(means.T, variances.T, slopes.reshape(self.size, self.size, means.shape[1]).transpose(2, 0, 1))

    def gaussians(self, distortion: Distortion, chosen: Array | None = None) -> Gaussians:
        """Compensate the Gaussians for a distortion, and return them ready to score frames."""
        (means, variances), _ = self._moved(distortion, chosen, keeps_slopes=False)
        weights = self.weights if chosen is None else self.weights[chosen]
        return BriefGaussians(weights, means.T, variances.T)

    def _next_noise_variance(self, means: Array, variances: Array, slopes: Array, moments: Array, old: Array) -> Array:
        """Take one fixed-point step from the `old` noise variance. Gaussians are last, except in `moments`."""
        size, width, dimension = self.size, self.adapted_size, self.dimension
        means, precision, occupancy = means[:width], 1 / variances[:width], moments[:, -1]
        average, square = moments.T[:width] / occupancy, moments.T[dimension : dimension + width] / occupancy
        weights, scatter = as_float32(occupancy * precision), as_float32(square - 2 * means * average + means * means)
        by_noise = np.square(np.eye(size, dtype=np.float32)[:, :, None] - slopes.reshape(size, size, len(moments)))

        def pulled_back(values: Array) -> Array:
            by_row = by_noise @ values.reshape(-1, size, len(moments)).transpose(1, 2, 0)
            return by_row.sum(axis=0).T.ravel() + 1 / old  # plus a prior of one frame at the old variance

        ratio = pulled_back(scatter * precision * weights) / pulled_back(weights)
        return old * np.clip(ratio, 1 / _MAX_VARIANCE_STEP, _MAX_VARIANCE_STEP)

    def improve(
        self, distortion: Distortion, chosen: Array, moments: Array, channel_prior: float, with_variance: bool
    ) -> Distortion:
        """Re-estimate the noise and the channel together by one Gauss-Newton step.

        If `with_variance` is set, the noise's variance also takes one fixed-point step.
        """
        (means, variances), slopes = self._moved(distortion, chosen, keeps_slopes=True)
        priors = np.array([self._precisions, channel_prior * self._precisions])  # the first damps a masked noise
        steps = gauss_newton_steps(slopes, means, variances, moments, distortion.channel, priors, self._to_bands)
        noise_variance = distortion.noise_variance
        if with_variance:
            noise_variance = self._next_noise_variance(means, variances, slopes, moments, noise_variance)
        return Distortion(
            distortion.noise + steps[0], distortion.channel + steps[1], np.maximum(noise_variance, _MIN_NOISE_VARIANCE)
        )
