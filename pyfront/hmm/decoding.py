"""Recognition and forced alignment."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pyfront import limits
from pyfront.arrays import Array
from pyfront.errors import require
from pyfront.hmm.graphs import NO_HMM, Grammar, Graph, GraphBuilder
from pyfront.hmm.model import Model
from pyfront.hmm.trellis import viterbi
from pyfront.kernels import kernel
from pyfront.settings import added


@dataclass(frozen=True)
class DecoderConfig:
    """The options of the search. `beam` and `insertion_penalty` are in natural log-likelihood."""

    grammar: Grammar = field(default_factory=Grammar)
    beam: float | None = None
    insertion_penalty: float = 0.0  # added to each word's log-likelihood, so a negative value means fewer words
    gmm_weight: float = added(0.0)  # of the GMM's scores when added to a network's, whose weight is 1
    confidence: bool = added(False)  # give each word a confidence
    grammar_scale: float = added(1.0)  # of the weights in a grammar's file
    nbest: int = added(1)  # distinct word sequences to find
    reject: bool = added(False)  # give no words for speech outside the vocabulary or the grammar
    reject_loss: float = added(5.0)  # the percentage of correct words that rejection may cost

    def __post_init__(self) -> None:
        require(self.beam is None or self.beam > 0, "beam must be positive")
        require(self.gmm_weight >= 0, "gmm_weight cannot be negative")
        require(self.grammar_scale >= 0, "grammar_scale cannot be negative")
        require(1 <= self.nbest <= limits.MAX_ALTERNATIVES, f"nbest must be from 1 to {limits.MAX_ALTERNATIVES}")
        require(0 <= self.reject_loss <= 50, "reject_loss must be from 0 to 50 per cent")


class Segment(NamedTuple):
    """One word, silence or pause on the best path."""

    name: str
    start: int  # frames; the end is exclusive
    end: int
    log_likelihood: float


class Hypothesis(NamedTuple):
    """The best path through one utterance."""

    segments: list[Segment]  # words, silences and pauses; none if no path fits the frames
    states: Array  # of each frame
    log_likelihood: float


NO_PATH = Hypothesis([], np.zeros(0, np.int64), -math.inf)


@kernel
def _segments(
    arcs: Array, nodes: Array, states: Array, weight: Array, hmm: Array, scores: Array
) -> tuple[Array, Array]:
    """Return each frame's state and, for each HMM on the path, its index, start, end and log-likelihood."""
    visited, found = np.empty(scores.shape[1], np.int64), np.empty((len(arcs), 4))
    count, start, t, gain = 0, 0, 0, 0.0
    for step in range(len(arcs)):
        gain += weight[arcs[step]]
        if nodes[step] < len(states):
            visited[t] = states[nodes[step]]
            gain += scores[visited[t], t]
            t += 1
        elif hmm[arcs[step]] != NO_HMM:
            found[count, 0], found[count, 1], found[count, 2], found[count, 3] = hmm[arcs[step]], start, t, gain
            count, start, gain = count + 1, t, 0.0
    return visited, found[:count]


class Decoder:
    """Viterbi search through the HMMs of one model. `graph` is that of the configured grammar."""

    def __init__(self, model: Model, config: DecoderConfig | None = None) -> None:
        self.model, self.config = model, config or DecoderConfig()
        self.builder = GraphBuilder(model)
        self.graph = self.builder.grammar(self.config.grammar, self.config.insertion_penalty)
        self._names = list(model.hmms)

    def best_path(self, graph: Graph, scores: Array) -> Hypothesis:
        """Find the best path through a graph, or `NO_PATH` if there are too few frames.

        `scores` are any acoustic model's, as states by frames.
        """
        path = viterbi(graph, scores, self.config.beam or math.inf)
        if path is None and self.config.beam:  # a beam must not cost an utterance its hypothesis
            path = viterbi(graph, scores)
        if path is None:
            return NO_PATH
        states, found = _segments(path.arcs, path.nodes, graph.states, graph.weight, graph.hmm, scores)
        segments = [
            Segment(self._names[int(hmm)], int(start), int(end), gain) for hmm, start, end, gain in found.tolist()
        ]
        return Hypothesis(segments, states, path.log_likelihood)
