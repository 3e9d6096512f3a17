"""Word confidence, from the margin between the best path and the best one without that word at its middle frame."""

from collections.abc import Sequence

import numpy as np

from pyfront.arrays import Array
from pyfront.hmm.graphs import Graph
from pyfront.kernels import kernel

_SLOPE = 0.018  # log-odds for each unit of margin, chosen on development data with new speakers


@kernel
def _best_through(states: Array, first_arc: Array, source: Array, weight: Array, scores: Array, rows: Array) -> Array:
    """Score the best complete path through each emitting node at frame t, into row rows[t] unless that is -1."""
    emitting, nodes, frames, count = len(states), len(first_arc) - 1, scores.shape[1], 0
    for row in rows:
        count = max(count, row + 1)
    through, best, other = np.zeros((count, emitting)), np.full(nodes, -np.inf), np.full(nodes, -np.inf)
    for t in range(-1, frames):
        for node in range(nodes):
            top = 0.0 if t < 0 and node == emitting else -np.inf
            for arc in range(first_arc[node], first_arc[node + 1]):
                top = max(top, (other if node < emitting else best)[source[arc]] + weight[arc])
            best[node] = top + scores[states[node], t] if node < emitting and t >= 0 else top
            if node < emitting and t >= 0 and rows[t] >= 0:
                through[rows[t], node] = best[node]
        best, other = other, best
    best[:], best[nodes - 1] = -np.inf, 0.0
    for t in range(frames - 1, -1, -1):
        other[:] = -np.inf
        for node in range(nodes - 1, -1, -1):
            onward, before = best[node], best
            if node < emitting:
                if rows[t] >= 0:
                    through[rows[t], node] += onward
                onward, before = onward + scores[states[node], t], other
            for arc in range(first_arc[node], first_arc[node + 1]):
                before[source[arc]] = max(before[source[arc]], onward + weight[arc])
        best, other = other, best
    return through


def margins(graph: Graph, scores: Array, words: Sequence[tuple[Sequence[int], int]]) -> Array:
    """Compute each word's log-likelihood margin over the best path that avoids it at its middle frame.

    `words` gives each word of the best path as its states and its middle frame. The margin is infinite if the word has
    no competitor.
    """
    rows = np.full(scores.shape[1], -1)
    rows[[middle for _, middle in words]] = range(len(words))
    through = _best_through(graph.states, graph.first_arc, graph.source, graph.weight, scores, rows)
    rivals = [row[~np.isin(graph.states, states)].max(initial=-np.inf) for row, (states, _) in zip(through, words)]
    return through.max(axis=1) - rivals


def confidences(graph: Graph, scores: Array, words: Sequence[tuple[Sequence[int], int]]) -> list[float]:
    """Compute each word's confidence from its margin: from 0.5, for a tie with a competitor, to 1."""
    return (1 / (1 + np.exp(-_SLOPE * margins(graph, scores, words)))).tolist()
