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

from pyfront.acoustic.gmm import Evidence, Gmm, path_moments
from pyfront.acoustic.vts_features import cepstral_layout
from pyfront.arrays import Array, Features, as_float32, vector_kernel
from pyfront.config import added
from pyfront.dsp.elementary import vector_exp, vector_log
from pyfront.errors import require
from pyfront.hmm.acoustics import Adaptation, Utterance
from pyfront.hmm.graphs import Graph, GraphBuilder
from pyfront.hmm.likelihoods import BriefGaussians, Gaussians, select_states, state_likelihoods, state_scores
from pyfront.hmm.model import Model
from pyfront.hmm.reestimation import Statistics, add_moments
from pyfront.hmm.trellis import Posteriors, forward_backward
from pyfront.transforms.pipeline import Pipeline

_MIN_OCCUPANCY = 0.02  # a Gaussian with less has no say in the noise estimate
_MIN_NOISE_VARIANCE = 1e-4
_MAX_STEP = 2.0  # in any band's log level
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


@vector_kernel
def _mismatch(bands: Array, exponent: np.float32) -> tuple[Array, Array]:
    """For n - x - h in each band: what the noise adds, and the share of the speech."""
    excess = bands.ravel()
    rise, share = np.empty_like(excess), np.empty_like(excess)
    for n in range(len(excess)):
        small = vector_exp(-abs(exponent * excess[n]))
        rise[n] = max(excess[n], np.float32(0)) + vector_log(np.float32(1) + small) / exponent
        share[n] = (small if excess[n] > 0 else np.float32(1)) / (np.float32(1) + small)
    return rise.reshape(bands.shape), share.reshape(bands.shape)


@cache
def _propagation() -> Callable[[Array, Array, Array, Array], Array]:
    from pyfront.acoustic.vts_lanes import propagated  # loads numba

    return propagated


@vector_kernel
def _normal_equations(jacobians: Array, weights: Array, residuals: Array) -> Array:
    """For noise and channel together: the curvature, and the gradient as a last column. Gaussians are last."""
    size, count = len(jacobians), jacobians.shape[2]
    sums, slopes = np.zeros((2 * size, 2 * size + 1)), np.empty((2 * size + 1, count), np.float32)
    weighted = np.empty(count, np.float32)
    for i in range(size):
        for j in range(size):
            slope, by_noise, by_channel = jacobians[i, j], slopes[j], slopes[size + j]
            for g in range(count):
                by_noise[g], by_channel[g] = np.float32(i == j) - slope[g], slope[g]
        for g in range(count):
            slopes[2 * size, g] = residuals[i, g]
        for j in range(2 * size):
            row, weight = slopes[j], weights[i]
            for g in range(count):
                weighted[g] = row[g] * weight[g]
            for k in range(j, 2 * size + 1):
                other, total = slopes[k], np.float32(0)
                for g in range(count):
                    total += weighted[g] * other[g]
                sums[j, k] += total
    for j in range(2 * size):
        for k in range(j):
            sums[j, k] = sums[k, j]
    return sums


class Vts(Gmm):
    """A GMM that is moved to each utterance's noise and channel before it scores it."""

    def __init__(self, model: Model, config: VtsConfig, dct: Array, orders: int) -> None:
        """`dct` takes log bands to cepstra, and `orders` counts the cepstra and their deltas."""
        super().__init__(model)
        self.config, self._layout = config, (dct, orders)
        self.size, self.adapted_size = dct.shape[1], orders * dct.shape[1]
        require(self.adapted_size <= model.dimension, "the model has too few dimensions for these cepstra")
        self._to_cepstra, self._to_bands = as_float32(dct.T), as_float32(np.linalg.pinv(dct.T.astype(np.float64)))
        self._to_jacobian = np.einsum("ib,bj->ijb", self._to_cepstra, self._to_bands).reshape(self.size**2, -1)
        self._means, self._variances = as_float32(model.means.T), as_float32(model.variances.T)
        self._channel_precision = np.diag(config.channel_prior / model.variances[:, : self.size].mean(axis=0))
        precisions = self._channel_precision.diagonal()
        # The first half damps an unheard noise.
        self._prior_curvature = np.diag(np.concatenate([precisions / config.channel_prior, precisions]))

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

    def adapt(self, distortion: Distortion, chosen: Array | None = None) -> Adapted:
        """All Gaussians, or the chosen ones. A `noise_variance` of the wrong size raises `PyfrontError`."""
        means, variances = (x if chosen is None else x.take(chosen, axis=1) for x in (self._means, self._variances))
        noise_variance, width = as_float32(distortion.noise_variance), len(distortion.noise_variance)
        require(width <= len(means) and width % self.size == 0, "the noise's variance does not fit these cepstra")
        speech = means[: self.size] + as_float32(distortion.channel)[:, None]
        excess = self._to_bands @ (as_float32(distortion.noise)[:, None] - speech)
        rise, share = _mismatch(excess, np.float32(self.config.exponent))
        jacobians = (self._to_jacobian @ share).reshape(self.size, self.size, means.shape[1])
        out = _propagation()(jacobians, noise_variance, means, variances)
        np.add(speech, self._to_cepstra @ rise, out[0, : self.size])
        if width < len(means):
            out[:, width:] = means[width:], variances[width:]
        return Adapted(out[0].T, out[1].T, jacobians.transpose(2, 0, 1))

    def _improve(self, distortion: Distortion, chosen: Array, moments: Array) -> Distortion:
        """One Gauss-Newton step for noise and channel together, and one fixed-point step for the noise's variance."""
        size, width, dimension = self.size, self.adapted_size, self.model.dimension
        means, variances, by_channel = self.adapt(distortion, chosen)
        # Gaussians are last from here on, as they lie in memory.
        means, precision, jacobians = means.T[:width], 1 / variances.T[:width], by_channel.transpose(1, 2, 0)
        occupancy = moments[:, -1]
        average = moments.T[:width] / occupancy
        weights = as_float32(occupancy * precision)
        equations = _normal_equations(as_float32(jacobians), weights, as_float32(average - means))
        curvature, gradient = equations[:, :-1], equations[:, -1]
        curvature += self._prior_curvature
        gradient[size:] -= self._channel_precision @ distortion.channel
        steps = np.linalg.solve(curvature, gradient).reshape(2, size)
        steps /= np.maximum(np.abs(steps @ self._to_bands.T).max(axis=1, keepdims=True) / _MAX_STEP, 1)
        noise_variance = distortion.noise_variance
        if self.config.noise_variance:
            square = moments.T[dimension : dimension + width] / occupancy
            scatter = as_float32(square - 2 * means * average + means * means)
            by_noise = np.square(np.eye(size, dtype=np.float32)[:, :, None] - jacobians)

            def pulled_back(values: Array) -> Array:
                by_row = by_noise @ values.reshape(-1, size, len(chosen)).transpose(1, 2, 0)
                return by_row.sum(axis=0).T.ravel() + 1 / noise_variance  # and one frame that agrees

            ratio = pulled_back(scatter * precision * weights) / pulled_back(weights)
            noise_variance = noise_variance * np.clip(ratio, 1 / _MAX_VARIANCE_STEP, _MAX_VARIANCE_STEP)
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
        adapted = self.adapt(distortion, None if uses_all else chosen)
        gaussians = BriefGaussians(self.model.weights[chosen], adapted.means, adapted.variances).likelihoods(features)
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

    def _gaussians_under(self, distortion: Distortion) -> Gaussians:
        adapted = self.adapt(distortion)
        return BriefGaussians(self.model.weights, adapted.means, adapted.variances)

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
