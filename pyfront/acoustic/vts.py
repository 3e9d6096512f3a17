"""Vector Taylor series adaptation of a clean model to one utterance's noise and channel.

After Li, Deng, Yu, Gong and Acero, "A unified framework of HMM adaptation with joint compensation of additive and
convolutive distortions". In log mel bands, y = x + h + log(1 + exp(a (n - x - h))) / a. The features start with
cepstra and their orders of deltas; any further dimensions are left as they are.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from pyfront.acoustic.base import Adaptation, Utterance
from pyfront.acoustic.gmm import Evidence, Gmm, path_moments
from pyfront.acoustic.vts_features import cepstral_layout
from pyfront.acoustic.vts_steps import gauss_newton_steps
from pyfront.arrays import Array, Features, as_float32
from pyfront.config import added
from pyfront.errors import require
from pyfront.hmm.graphs import Graph, GraphBuilder
from pyfront.hmm.likelihoods import BriefGaussians, Gaussians, select_states, state_likelihoods, state_scores
from pyfront.hmm.model import Model
from pyfront.hmm.reestimation import Statistics, add_moments
from pyfront.hmm.trellis import Posteriors, forward_backward
from pyfront.transforms.pipeline import Pipeline

_MIN_OCCUPANCY = 0.02  # a Gaussian with less has no say in the noise estimate
_MIN_NOISE_VARIANCE = 1e-4
_MAX_VARIANCE_STEP = 3.0
# An end is speech if it lies this far above the utterance's floor: in log level, and as a share of the way to its peak.
_LOUD_END, _LOUD_END_SHARE = 0.94, 0.3
_QUIETEST_FRAMES = 8


@dataclass(frozen=True)
class VtsConfig(Adaptation):
    """The options of VTS, which docs/methods/vts.md explains."""

    type: Literal["vts"] = "vts"
    edge_frames: int = 20  # at either end, for the first estimate of the noise
    passes: int = 1  # over the utterance, each followed by a new estimate
    steps: int = 1  # of Gauss-Newton in each estimate
    exponent: float = 1.0  # a: 1 if noise adds to speech in the front end's own bands, 2 if their squares add
    noise_variance: bool = False  # re-estimate it too
    channel_prior: float = 1.0  # frames' worth of pull towards no channel
    trimmed_speech: bool = added(False)  # where both ends are speech, start from the quietest frames instead

    def __post_init__(self) -> None:
        require(self.edge_frames >= 1 and 0 <= self.passes <= 100 and 1 <= self.steps <= 100, "a count is out of range")
        require(min(self.exponent, self.channel_prior) > 0, "exponent and channel_prior must be positive")

    def check(self, frontend: dict[str, Any] | None, pipeline: Pipeline) -> None:
        cepstral_layout(frontend, pipeline)

    def gmm(self, model: Model, frontend: dict[str, Any] | None, pipeline: Pipeline) -> "Vts":
        return Vts(model, self, *cepstral_layout(frontend, pipeline))


class Distortion(NamedTuple):
    """What VTS estimates for one utterance, as vectors in the features' own units."""

    noise: Array  # cepstra
    channel: Array
    noise_variance: Array  # of the cepstra and of each order of deltas


class Adapted(NamedTuple):
    """Means and variances are Gaussians by dimensions; the Jacobians are Gaussians by cepstra by cepstra."""

    means: Array
    variances: Array
    jacobians: Array  # dy/dx of each Gaussian; dy/dn is the identity less this


@cache
def _mover() -> Callable[..., tuple[Array, Array]]:
    from pyfront.acoustic.vts_lanes import moved  # loads numba

    return moved


class Vts(Gmm):
    """A GMM that is moved to each utterance's noise and channel before it scores it."""

    def __init__(self, model: Model, config: VtsConfig, dct: Array, orders: int) -> None:
        """`dct` takes log bands to cepstra, and `orders` counts the cepstra and their deltas."""
        super().__init__(model)
        self.config, self._layout = config, (dct, orders)
        self.size, self.adapted_size = dct.shape[1], orders * dct.shape[1]
        require(self.adapted_size <= model.dimension, "the model has too few dimensions for these cepstra")
        to_cepstra, self._to_bands = as_float32(dct.T), as_float32(np.linalg.pinv(dct.T.astype(np.float64)))
        to_jacobian = np.einsum("ib,bj->ijb", to_cepstra, self._to_bands).reshape(self.size**2, -1)
        self._maps = self._to_bands, to_cepstra, as_float32(to_jacobian)
        self._clean = as_float32(np.array([model.means.T, model.variances.T]))
        precisions = 1 / model.variances[:, : self.size].mean(axis=0)
        self._priors = np.array([precisions, config.channel_prior * precisions])  # the first damps an unheard noise

    @cached_property
    def _builder(self) -> GraphBuilder:
        return GraphBuilder(self.model)

    def with_means(self, means: Array) -> "Vts":
        return Vts(replace(self.model, means=means), self.config, *self._layout)

    def _noise_frames(self, features: Features) -> Features:
        count = min(self.config.edge_frames, (len(features) + 1) // 2)
        if self.config.trimmed_speech:
            level = features[:, 0] * self._to_bands[:, 0].mean()
            smooth = np.convolve(np.pad(level, 2, "edge"), np.full(5, 0.2), "valid")
            order = np.argsort(smooth, kind="stable")
            floor, peak = smooth[order[[len(order) // 20, -1 - len(order) // 50]]]
            loud = floor + max(_LOUD_END, _LOUD_END_SHARE * (peak - floor))
            if min(level[:count].mean(), level[-count:].mean()) > loud:
                return features[order[:_QUIETEST_FRAMES]]
        return np.concatenate([features[:count], features[-count:]])

    def first_estimate(self, features: Features) -> Distortion:
        noise = self._noise_frames(features)[:, : self.adapted_size].astype(np.float64)
        mean = np.add.reduce(noise) / len(noise)  # `mean` and `var` would take twice as long
        variance = np.add.reduce(np.square(noise - mean)) / len(noise)
        return Distortion(mean[: self.size], np.zeros(self.size), variance + _MIN_NOISE_VARIANCE)

    def _moved(self, distortion: Distortion, chosen: Array | None, keeps_slopes: bool) -> tuple[Array, Array]:
        noise, channel, noise_variance = vectors = tuple(map(as_float32, distortion))
        require(noise.shape == channel.shape == (self.size,), "the noise or the channel does not fit these cepstra")
        orders, rest = divmod(len(noise_variance), self.size)
        fits = rest == 0 and 0 < orders * self.size <= self.model.dimension
        require(fits, "the noise's variance does not fit these cepstra")
        clean = self._clean if chosen is None else self._clean.take(chosen, axis=2)
        return _mover()(clean, self._maps, self.config.exponent, vectors, keeps_slopes)

    def adapt(self, distortion: Distortion, chosen: Array | None = None) -> Adapted:
        """All Gaussians, or the chosen ones. A distortion of the wrong size raises `PyfrontError`."""
        (means, variances), slopes = self._moved(distortion, chosen, keeps_slopes=True)
        return Adapted(means.T, variances.T, slopes.reshape(self.size, self.size, means.shape[1]).transpose(2, 0, 1))

    def _gaussians_under(self, distortion: Distortion, chosen: Array | None = None) -> Gaussians:
        (means, variances), _ = self._moved(distortion, chosen, keeps_slopes=False)
        weights = self.model.weights if chosen is None else self.model.weights[chosen]
        return BriefGaussians(weights, means.T, variances.T)

    def _next_noise_variance(self, means: Array, variances: Array, slopes: Array, moments: Array, old: Array) -> Array:
        """One fixed-point step from the `old`. Gaussians are last, except in `moments`."""
        size, width, dimension = self.size, self.adapted_size, self.model.dimension
        means, precision, occupancy = means[:width], 1 / variances[:width], moments[:, -1]
        average, square = moments.T[:width] / occupancy, moments.T[dimension : dimension + width] / occupancy
        weights, scatter = as_float32(occupancy * precision), as_float32(square - 2 * means * average + means * means)
        by_noise = np.square(np.eye(size, dtype=np.float32)[:, :, None] - slopes.reshape(size, size, len(moments)))

        def pulled_back(values: Array) -> Array:
            by_row = by_noise @ values.reshape(-1, size, len(moments)).transpose(1, 2, 0)
            return by_row.sum(axis=0).T.ravel() + 1 / old  # and one frame that agrees

        ratio = pulled_back(scatter * precision * weights) / pulled_back(weights)
        return old * np.clip(ratio, 1 / _MAX_VARIANCE_STEP, _MAX_VARIANCE_STEP)

    def _improve(self, distortion: Distortion, chosen: Array, moments: Array) -> Distortion:
        """One Gauss-Newton step for noise and channel together, and one fixed-point step for the noise's variance."""
        (means, variances), slopes = self._moved(distortion, chosen, keeps_slopes=True)
        steps = gauss_newton_steps(slopes, means, variances, moments, distortion.channel, self._priors, self._to_bands)
        noise_variance = distortion.noise_variance
        if self.config.noise_variance:
            noise_variance = self._next_noise_variance(means, variances, slopes, moments, noise_variance)
        return Distortion(
            distortion.noise + steps[0], distortion.channel + steps[1], np.maximum(noise_variance, _MIN_NOISE_VARIANCE)
        )

    def _expect(
        self, features: Features, graph: Graph, distortion: Distortion
    ) -> tuple[Posteriors, Array, Array] | None:
        """The posteriors, the Gaussians that have a say, and their moments."""
        renumbered, offsets, chosen = select_states(graph.states, self.model.offsets)
        uses_all = len(chosen) == len(self.model.weights)  # as under a grammar
        if uses_all:
            renumbered, offsets, chosen = graph.states, self.model.offsets, np.arange(len(chosen))
        gaussians = self._gaussians_under(distortion, None if uses_all else chosen).likelihoods(features)
        states = state_likelihoods(gaussians, offsets)
        posteriors = forward_backward(graph._replace(states=renumbered), states)
        if posteriors is None:
            return None
        moments = np.zeros((len(chosen), 2 * self.model.dimension + 1))
        add_moments(features, posteriors.states, gaussians, states, offsets, np.arange(len(chosen)), moments)
        heard = moments[:, -1] > _MIN_OCCUPANCY
        return posteriors, chosen[heard], moments[heard]

    def estimate(self, features: Features, graph: Graph) -> Distortion:
        """`graph` is the grammar in recognition, and the transcript in training."""
        features = as_float32(features)
        distortion = self.first_estimate(features)
        for _ in range(self.config.passes):
            expected = self._expect(features, graph, distortion)
            if expected is None or not len(expected[1]):
                break
            for _ in range(self.config.steps):
                distortion = self._improve(distortion, *expected[1:])
        return distortion

    def gaussians(self, features: Features, graph: Graph) -> Gaussians:
        return self._gaussians_under(self.estimate(features, graph))

    def scores(self, utterance: Utterance, graph: Graph) -> Array:
        if "distortion" not in utterance.memory:
            utterance.memory["distortion"] = self.estimate(utterance.features, graph)
        gaussians = self._gaussians_under(utterance.memory["distortion"])
        return state_scores(gaussians, self.model.offsets, utterance.features)

    def _pulled_back(self, slopes: Array, values: Array) -> Array:
        """From the noisy speech to the clean, for each Gaussian and order."""
        return (values.reshape(len(values), -1, self.size) @ slopes).reshape(values.shape)

    def evidence(self, utterance: Utterance, states: Array) -> Evidence:
        """About the clean means, by Gauss-Newton. The estimate of the distortion also takes a step."""
        renumbered, offsets, chosen = select_states(states, self.model.offsets)
        features, width = as_float32(utterance.features), self.adapted_size
        distortion = utterance.memory.get("distortion") or self.first_estimate(features)
        means, variances, jacobians = self.adapt(distortion, chosen)
        likelihoods = BriefGaussians(self.model.weights[chosen], means, variances).likelihoods(features)
        moments = path_moments(features, likelihoods, renumbered, offsets)
        heard = moments[:, -1] > _MIN_OCCUPANCY
        chosen, moments = chosen[heard], moments[heard]
        means, variances, jacobians = means[heard], variances[heard], jacobians[heard]
        utterance.memory["distortion"] = self._improve(distortion, chosen, moments)
        gradient = (moments[:, : self.model.dimension] - moments[:, -1:] * means) / variances
        precision = moments[:, -1:] / variances
        gradient[:, :width] = self._pulled_back(jacobians, gradient[:, :width])
        precision[:, :width] = self._pulled_back(np.square(jacobians), precision[:, :width])
        return Evidence(chosen, gradient + precision * self.model.means[chosen], precision)

    def add(self, statistics: Statistics, features: Features, words: Sequence[str]) -> bool:
        """Noise-adaptive training: add the moments that the clean speech is expected to have had."""
        graph = self._builder.transcript(words)
        distortion = self.estimate(features, graph)
        expected = self._expect(as_float32(features), graph, distortion)
        if expected is None:
            return False
        posteriors, chosen, moments = expected
        width, dimension = self.adapted_size, self.model.dimension
        means, variances, jacobians = self.adapt(distortion, chosen)
        means, precision = means[:, :width], 1 / variances[:, :width]
        sums, squares, occupancy = moments[:, :width], moments[:, dimension : dimension + width], moments[:, -1:]
        clean_means, clean_variances = self.model.means[chosen, :width], self.model.variances[chosen, :width]
        scatter = squares - 2 * means * sums + occupancy * means * means
        shift = clean_variances * self._pulled_back(jacobians, (sums - occupancy * means) * precision)
        surprise = self._pulled_back(np.square(jacobians), (scatter * precision - occupancy) * precision)
        spread = clean_variances * (occupancy + clean_variances * surprise)
        moments[:, dimension : dimension + width] = spread + 2 * clean_means * shift + occupancy * clean_means**2
        moments[:, :width] = occupancy * clean_means + shift
        statistics.moments[chosen] += moments
        statistics.add_paths(graph, posteriors, len(features))
        return True
