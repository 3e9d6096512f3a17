"""Embedded Baum-Welch. Accumulating and updating are separate, so jobs merge by addition."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyfront.arrays import Array, Features, as_float32
from pyfront.hmm.graphs import Graph, GraphBuilder, margins_of
from pyfront.hmm.likelihoods import Gaussians, log_sum_exp, select_states, state_likelihoods
from pyfront.hmm.model import Hmm, Model
from pyfront.hmm.scaled_trellis import backward, forward
from pyfront.hmm.trellis import Posteriors, check_size, posteriors_by_logs
from pyfront.kernels import kernel, vector_kernel

MIN_WEIGHT = 1e-5  # where HTK declares a Gaussian defunct
_LOG_MIN_POSTERIOR = -10  # below this HERest adds nothing to a Gaussian
_MIN_POSTERIOR = math.exp(_LOG_MIN_POSTERIOR)
_MIN_OCCUPANCY = 1e-6
_KEPT_GRAPHS = 4096


@kernel
def _count_arcs(transition: Array, counts: Array, totals: Array) -> None:
    for arc in range(len(counts)):
        if transition[arc] >= 0:
            totals[transition[arc]] += counts[arc]


@dataclass
class Statistics:
    """The sufficient statistics of one Baum-Welch pass. `moments` has the shape (Gaussians, 2 * dimension + 1)."""

    moments: Array  # for each Gaussian: sums, sums of squares, and occupancy
    transitions: Array  # counts, laid out as Model.transitions
    totals: Array  # log-likelihood and frames

    @classmethod
    def empty(cls, model: Model) -> "Statistics":
        moments = np.zeros((len(model.weights), 2 * model.dimension + 1))
        return cls(moments, np.zeros_like(model.transitions), np.zeros(2))

    def add(self, other: "Statistics") -> None:
        self.moments += other.moments
        self.transitions += other.transitions
        self.totals += other.totals

    def add_paths(self, graph: Graph, posteriors: Posteriors, frames: int) -> None:
        """Add an utterance's transition counts, log-likelihood and number of frames."""
        _count_arcs(graph.transition, posteriors.arcs, self.transitions)
        self.totals[0] += posteriors.log_likelihood
        self.totals[1] += frames

    @property
    def log_likelihood_per_frame(self) -> float:
        return float(self.totals[0] / max(self.totals[1], 1))


@vector_kernel
def add_moments(
    features: Array, occupancy: Array, gaussians: Array, states: Array, offsets: Array, rows: Array, moments: Array
) -> None:
    """Share each state's occupancy among its Gaussians. Gaussian g of `gaussians` adds to moments[rows[g]]."""
    frames, dimension = features.shape
    terms, occupied = np.ones(2 * dimension + 1), np.empty(occupancy.shape[1], np.uint32)
    squares = terms[dimension:]
    for t in range(frames):
        for d in range(dimension):
            terms[d] = value = np.float64(features[t, d])
            squares[d] = value * value
        count = np.uint64(0)
        for state in range(len(occupied)):  # branchless, since a branch would mispredict at each occupied state
            occupied[count] = state
            count += np.uint64(occupancy[t, state] > _MIN_POSTERIOR)
        for n in range(count):
            own = occupied[n]
            for gaussian in range(np.uint32(offsets[own]), np.uint32(offsets[own + 1])):
                log_share = gaussians[gaussian, t] - states[own, t]
                if log_share > _LOG_MIN_POSTERIOR:
                    posterior = occupancy[t, own] * math.exp(log_share)
                    if posterior > _MIN_POSTERIOR:
                        row = np.uint64(rows[gaussian])
                        for k in range(len(terms)):
                            moments[row, k] += posterior * terms[k]


@kernel
def _add_utterance(
    arcs: tuple, chances: Array, offsets: Array, rows: Array, features: Array, gaussians: Array, sums: tuple
) -> bool:
    """Accumulate one utterance in a single kernel call. Returns False, adding nothing, if scaling is not enough."""
    states, first_arc, source, transition = arcs
    scores, chance = np.empty((len(offsets) - 1, len(features)), np.float32), np.empty(len(source))
    log_sum_exp(gaussians, offsets, scores)
    for arc in range(len(source)):
        chance[arc] = chances[transition[arc]]
    log_likelihood, alpha = forward(states, first_arc, source, chance, scores)
    occupancy, counts = np.zeros((len(features), len(scores))), np.zeros(len(source))
    if not (math.isfinite(log_likelihood) and backward(states, first_arc, source, chance, alpha, occupancy, counts)):
        return False
    moments, transitions, totals = sums
    add_moments(features, occupancy, gaussians, scores, offsets, rows, moments)
    _count_arcs(transition, counts, transitions)
    totals[0] += log_likelihood
    totals[1] += len(features)
    return True


class _Transcript(NamedTuple):
    """A transcript's graph, renumbered to its own states. Its weights are those of the pass that built it."""

    graph: Graph
    offsets: Array
    chosen: Array  # the model's Gaussians that those offsets count
    margins: Array


@lru_cache(1)
def _kept_transcripts(topology: Hashable, offsets: bytes) -> dict[tuple[str, ...], _Transcript]:
    """Return the cache of transcript graphs for a model topology.

    A pass changes the arcs' weights but seldom the arcs, so a worker's graphs serve its next pass too.
    """
    return {}


class Accumulator:
    """An accumulator of one pass's Baum-Welch statistics, from utterances as frames by dimensions."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.builder = GraphBuilder(model)
        self.gaussians = Gaussians(model.weights, model.means, model.variances)
        self._transcripts = _kept_transcripts(self.builder.topology, model.offsets.tobytes())
        self._chances = np.append(model.transitions, 1.0)  # the last is for an arc that has no transition

    def _transcript(self, words: tuple[str, ...]) -> _Transcript:
        if words in self._transcripts:
            return self._transcripts[words]
        states, *arcs = self.builder.transcript(words)
        renumbered, offsets, chosen = select_states(states, self.model.offsets)
        graph = Graph(renumbered, *arcs)
        margins = margins_of(graph.states, graph.first_arc, graph.source, len(offsets) - 1)
        found = _Transcript(graph, offsets.copy(), chosen.copy(), margins)  # those two are views of larger arrays
        if len(self._transcripts) < _KEPT_GRAPHS:
            self._transcripts[words] = found
        return found

    def add(self, statistics: Statistics, features: Features, words: Sequence[str]) -> bool:
        """Add an utterance's statistics. Returns False, adding nothing, if it is too short for its transcript."""
        features, (graph, offsets, chosen, margins) = as_float32(features), self._transcript(tuple(words))
        check_size(graph, len(features), 8)
        gaussians = self.gaussians.likelihoods_within(features, chosen, offsets, margins)
        arcs = graph.states, graph.first_arc, graph.source, graph.transition
        sums = statistics.moments, statistics.transitions, statistics.totals
        if _add_utterance(arcs, self._chances, offsets, chosen, features, gaussians, sums):
            return True
        states = state_likelihoods(gaussians, offsets)
        posteriors = posteriors_by_logs(self.builder.transcript(words)._replace(states=graph.states), states)
        if posteriors is None:
            return False
        add_moments(features, posteriors.states, gaussians, states, offsets, chosen, statistics.moments)
        statistics.add_paths(graph, posteriors, len(features))
        return True

    def add_uniformly(self, statistics: Statistics, features: Features, words: Sequence[str]) -> bool:
        """Add an utterance's statistics from a uniform segmentation into its states, to initialise a model.

        Returns False, adding nothing, if the transcript has no states or more states than there are frames.
        """
        sequence = self.builder.transcript(words).states
        if not 0 < len(sequence) <= len(features):
            return False
        states = sequence[np.arange(len(features)) * len(sequence) // len(features)]
        values = features.astype(np.float64)
        terms = np.column_stack([values, values * values, np.ones(len(values))])
        np.add.at(statistics.moments, self.model.offsets[states], terms)
        return True


def _updated_hmms(model: Model, counts: Array) -> dict[str, Hmm]:
    hmms, start = {}, 0
    for name, hmm in model.hmms.items():
        matrix = counts[start : start + hmm.transitions.size].reshape(hmm.transitions.shape)
        totals = matrix.sum(axis=1, keepdims=True)
        estimate = matrix / np.maximum(totals, _MIN_OCCUPANCY)
        hmms[name] = Hmm(hmm.states, np.where(totals > _MIN_OCCUPANCY, estimate, hmm.transitions))
        start += hmm.transitions.size
    return hmms


def update(model: Model, statistics: Statistics) -> Model:
    """Re-estimate the model by maximum likelihood. Parameters that had no data keep their old values."""
    dimension, starts, sizes = model.dimension, model.offsets[:-1], np.diff(model.offsets)
    occupancy = statistics.moments[:, -1]
    state_occupancy = np.repeat(np.add.reduceat(occupancy, starts), sizes)
    shares = occupancy / np.maximum(state_occupancy, _MIN_OCCUPANCY)
    weights = np.where(state_occupancy > _MIN_OCCUPANCY, np.maximum(shares, MIN_WEIGHT), model.weights)
    weights /= np.repeat(np.add.reduceat(weights, starts), sizes)

    seen = ((occupancy > _MIN_OCCUPANCY) & (shares > MIN_WEIGHT))[:, None]
    averages = statistics.moments / np.maximum(occupancy, _MIN_OCCUPANCY)[:, None]
    means = averages[:, :dimension]
    variances = np.maximum(averages[:, dimension:-1] - means * means, model.variance_floor)
    return replace(
        model,
        hmms=_updated_hmms(model, statistics.transitions),
        weights=weights,
        means=np.where(seen, means, model.means),
        variances=np.where(seen & (variances > 0), variances, model.variances),
    )
