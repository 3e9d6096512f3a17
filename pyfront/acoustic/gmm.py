"""The unadapted GMM acoustic model. Methods that adapt to each utterance subclass it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyfront.acoustic.base import AcousticModel, Utterance
from pyfront.arrays import Array, Features, as_float32
from pyfront.errors import require
from pyfront.hmm.graphs import Graph
from pyfront.hmm.likelihoods import Gaussians, select_states, state_likelihoods, state_scores
from pyfront.hmm.model import Model
from pyfront.hmm.reestimation import Accumulator, Statistics, add_moments


class Evidence(NamedTuple):
    """Statistics for adapting the means, whose log-likelihood is pull * mean - precision * mean**2 / 2."""

    gaussians: Array
    pull: Array  # these two are those Gaussians by dimensions
    precision: Array


class Gmm(AcousticModel):
    """An acoustic model that scores a `Model`'s states by their own Gaussians, and gathers their statistics."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def _accumulator(self) -> Accumulator:
        return Accumulator(self.model)

    @cached_property
    def _gaussians(self) -> Gaussians:
        return Gaussians(self.model.weights, self.model.means, self.model.variances)

    def with_means(self, means: Array) -> "Gmm":
        """Return a model of the same class with other means. A subclass with its own `__init__` must override this."""
        kind = type(self)
        require(kind.__init__ is Gmm.__init__, f"{kind.__name__} needs its own `with_means` for speaker adaptation")
        return kind(replace(self.model, means=means))

    def scores(self, utterance: Utterance, graph: Graph) -> Array:
        return state_scores(self._gaussians, self.model.offsets, utterance.features)

    def add(self, statistics: Statistics, features: Features, words: Sequence[str]) -> bool:
        """Add an utterance's training statistics. Returns False, adding nothing, if it is too short for its words."""
        return self._accumulator.add(statistics, features, words)

    def evidence(self, utterance: Utterance, states: Array) -> Evidence:
        """Gather an utterance's statistics for adapting the means, given the state of each frame."""
        renumbered, offsets, chosen = select_states(states, self.model.offsets)
        features, precision = as_float32(utterance.features), 1 / self.model.variances[chosen]
        moments = path_moments(features, self._gaussians.likelihoods(features, chosen), renumbered, offsets)
        return Evidence(chosen, moments[:, : self.model.dimension] * precision, moments[:, -1:] * precision)


def path_moments(features: Features, likelihoods: Array, states: Array, offsets: Array) -> Array:
    """Accumulate the sums, sums of squares and occupancy of each Gaussian in `likelihoods` along a state path."""
    occupancy = np.zeros((len(features), len(offsets) - 1))
    occupancy[np.arange(len(features)), states] = 1
    moments = np.zeros((len(likelihoods), 2 * features.shape[1] + 1))
    totals = state_likelihoods(likelihoods, offsets)
    add_moments(features, occupancy, likelihoods, totals, offsets, np.arange(len(likelihoods)), moments)
    return moments
