"""Forward-backward and Viterbi over a graph, given the log-likelihoods of its states as states by frames.

Row t of a trellis holds the nodes after t frames: an emitting node follows row t - 1, and a junction its own row.
"""

import math
from typing import NamedTuple

import numpy as np

from pyfront import limits
from pyfront.arrays import Array
from pyfront.errors import PyfrontError
from pyfront.hmm import scaled_trellis
from pyfront.hmm.graphs import ONE, Graph, arcs_into, chain_weights
from pyfront.hmm.scaled_trellis import MIN_POSTERIOR
from pyfront.kernels import kernel

_NEGLIGIBLE = math.log(MIN_POSTERIOR)
_STEPS_PER_UNIT = 16


class Posteriors(NamedTuple):
    """The result of forward-backward: the total log-likelihood, the state posteriors and the arc counts."""

    log_likelihood: float
    states: Array  # frames by states
    arcs: Array  # the expected number of times that each is taken


class BestPath(NamedTuple):
    """The result of Viterbi search: the best path's log-likelihood, arcs and nodes."""

    log_likelihood: float
    arcs: Array  # in order, with those between junctions
    nodes: Array  # where each arc leads


def check_size(graph: Graph, frames: int, bytes_per_cell: int) -> None:
    """Raise `PyfrontError` if the trellis for this graph and this many frames would exceed the memory limit."""
    nodes = len(graph.first_arc) - 1
    if frames * nodes * bytes_per_cell > limits.MAX_TRELLIS_BYTES:
        limit = f"the limit of {limits.MAX_TRELLIS_BYTES // bytes_per_cell} cells"
        raise PyfrontError(f"{frames} frames by {nodes} states is past {limit}; cut the recording with `segments`")


def _log_add_table() -> Array:
    """Tabulate cubic Taylor series of log(1 + exp(-gap)) at even steps: good to 1e-8, at a fifth of the cost."""
    gap = np.arange(round(-_NEGLIGIBLE * _STEPS_PER_UNIT) + 2) / _STEPS_PER_UNIT
    p = 1 / (1 + np.exp(gap))
    table = np.column_stack([np.log1p(np.exp(-gap)), -p, p * (1 - p) / 2, -p * (1 - p) * (1 - 2 * p) / 6])
    table[-1] = 0
    return table


_LOG_ADD = _log_add_table()
_WIDEST_GAP = (len(_LOG_ADD) - 1) / _STEPS_PER_UNIT


@kernel
def _log_add(a: float, b: float) -> float:
    gap = abs(a - b)
    gap = gap if gap < _WIDEST_GAP else _WIDEST_GAP  # also for NaN, when neither has been reached
    row = np.uint32(gap * _STEPS_PER_UNIT + 0.5)
    x = gap - row * (1 / _STEPS_PER_UNIT)
    return (
        (a if a > b else b) + _LOG_ADD[row, 0] + x * (_LOG_ADD[row, 1] + x * (_LOG_ADD[row, 2] + x * _LOG_ADD[row, 3]))
    )


@kernel
def _sum_over_arcs(row: Array, first: int, end: int, source: Array, weight: Array) -> float:
    total = row[source[first]] + weight[first] if end > first else -np.inf
    for arc in range(first + 1, end):
        total = _log_add(total, row[source[np.uint32(arc)]] + weight[np.uint32(arc)])
    return total


@kernel
def _best_of_arcs(row: Array, node: int, first_arc: Array, source: Array, weight: Array) -> tuple[float, np.uint64]:
    first, end = arcs_into(node, first_arc)
    top, choice, arc = -np.inf, first, first
    while arc < end:
        value = row[source[arc]] + weight[arc]
        choice = arc if value > top else choice
        top = value if value > top else top
        arc += ONE
    return top, choice - first


@kernel
def _forward(states: Array, first_arc: Array, source: Array, weight: Array, scores: Array) -> Array:
    emitting, nodes, frames = len(states), len(first_arc) - 1, scores.shape[1]
    enter, stay, others = chain_weights(emitting, first_arc, source, weight)
    alpha = np.empty((frames + 1, nodes))
    alpha[0] = -np.inf
    alpha[0, emitting] = 0.0
    for t in range(frames + 1):
        row = alpha[t]
        if t > 0:
            before, frame = alpha[t - 1], scores[:, t - 1]
            for node in range(emitting - 1):
                row[node + 1] = _log_add(before[node] + enter[node + 1], before[node + 1] + stay[node + 1])
            for node in others:
                row[node] = _sum_over_arcs(before, first_arc[node], first_arc[node + 1], source, weight)
            for node in range(emitting):
                row[node] += frame[np.uint32(states[node])]
            row[emitting] = -np.inf
        for node in range(emitting + 1, nodes):
            row[node] = _sum_over_arcs(row, first_arc[node], first_arc[node + 1], source, weight)
    return alpha


@kernel
def _backward(
    states: Array, first_arc: Array, source: Array, weight: Array, scores: Array, alpha: Array
) -> tuple[Array, Array]:
    """Propagate posteriors backwards over the arcs, and return the state occupancies and the arc counts.

    Only the few nodes with a non-negligible posterior in a frame cost anything.
    """
    emitting, nodes, frames = len(states), len(first_arc) - 1, scores.shape[1]
    occupancy, counts = np.zeros((frames, len(scores))), np.zeros(len(source))
    current, earlier = np.zeros(nodes), np.zeros(nodes)
    current[nodes - 1] = 1.0
    for t in range(frames, -1, -1):
        for node in range(nodes - 1, -1, -1):
            posterior = current[node]
            current[node] = 0.0
            if posterior < MIN_POSTERIOR:
                continue
            row, arrival = t, alpha[t, node]
            if node < emitting:
                row, arrival = t - 1, arrival - scores[states[node], t - 1]
                occupancy[t - 1, states[node]] += posterior
            for arc in range(first_arc[node], first_arc[node + 1]):
                log_share = alpha[row, source[arc]] + weight[arc] - arrival
                if log_share > _NEGLIGIBLE:
                    share = posterior * math.exp(log_share)
                    counts[arc] += share
                    if node < emitting:
                        earlier[source[arc]] += share
                    else:
                        current[source[arc]] += share
        current, earlier = earlier, current
    return occupancy, counts


def forward_backward(graph: Graph, scores: Array) -> Posteriors | None:
    """Compute each state's posterior at each frame, summed over all paths through the graph.

    `scores` are log-likelihoods, as states by frames, and the result's `states` are frames by states. Returns None if
    the utterance is too short for any path. A trellis past the size limit raises `PyfrontError`.
    """
    check_size(graph, scores.shape[1], 8)
    return scaled_posteriors(graph, scores) or posteriors_by_logs(graph, scores)


def scaled_posteriors(graph: Graph, scores: Array) -> Posteriors | None:
    """Run forward-backward on scaled probabilities.

    Returns None if a float64's range is not enough, an arc has a positive log weight, or no path fits the frames.
    """
    if graph.weight.max(initial=0) > 0:
        return None
    arcs = (graph.states, graph.first_arc, graph.source, np.exp(graph.weight))
    log_likelihood, alpha = scaled_trellis.forward(*arcs, scores)
    occupancy, counts = np.zeros(scores.shape[::-1]), np.zeros(len(graph.source))
    is_exact = math.isfinite(log_likelihood) and scaled_trellis.backward(*arcs, alpha, occupancy, counts)
    return Posteriors(log_likelihood, occupancy, counts) if is_exact else None


def posteriors_by_logs(graph: Graph, scores: Array) -> Posteriors | None:
    """Run forward-backward in the log domain, for when the scaled trellis fails. Returns None if no path fits."""
    arcs = (graph.states, graph.first_arc, graph.source, graph.weight)
    alpha = _forward(*arcs, scores)
    if not np.isfinite(alpha[-1, -1]):
        return None
    return Posteriors(float(alpha[-1, -1]), *_backward(*arcs, scores, alpha))


@kernel
def _best_paths(
    states: Array, first_arc: Array, source: Array, weight: Array, scores: Array, beam: float
) -> tuple[float, Array]:
    """Run Viterbi's forward pass, and return the best final score and the backpointers.

    A backpointer is a node's best incoming arc, counted from its first.
    """
    emitting, nodes, frames = len(states), len(first_arc) - 1, scores.shape[1]
    rows, choices = np.full((2, nodes), -np.inf), np.empty((frames + 1, nodes), np.uint16)
    rows[0, emitting] = 0.0
    enter, stay, others = chain_weights(emitting, first_arc, source, weight)
    flat, starts = scores.ravel(), (states * frames).astype(np.uint64)
    for t in range(frames + 1):
        best, before, chosen = rows[t % 2], rows[1 - t % 2], choices[t]
        if t > 0:
            frame = flat[t - 1 :]
            for node in range(emitting - 1):
                entered, stayed = before[node] + enter[node + 1], before[node + 1] + stay[node + 1]
                best[node + 1] = stayed if stayed > entered else entered
                chosen[node + 1] = stayed > entered
            for n in range(len(others)):
                best[others[n]], chosen[others[n]] = _best_of_arcs(before, others[n], first_arc, source, weight)
            for node in range(emitting):
                best[node] += frame[starts[node]]
            best[emitting] = -np.inf
            if beam < np.inf:
                top = -np.inf
                for node in range(emitting):  # a kernel that calls the array's max() loads SciPy, in every job
                    top = max(top, best[node])
                threshold = top - beam
                for node in range(emitting):
                    best[node] = best[node] if best[node] >= threshold else -np.inf
        for node in range(emitting + 1, nodes):
            best[node], chosen[node] = _best_of_arcs(best, node, first_arc, source, weight)
    return rows[frames % 2, -1], choices


@kernel
def _trace_back(emitting: int, first_arc: Array, source: Array, choices: Array) -> tuple[Array, Array]:
    arcs, nodes = [], []
    t, node = len(choices) - 1, len(first_arc) - 2
    while node != emitting:
        arc = first_arc[node] + choices[t, node]
        arcs.append(arc)
        nodes.append(node)
        t -= 1 if node < emitting else 0
        node = source[arc] + 0
    return np.array(arcs)[::-1], np.array(nodes)[::-1]


def viterbi(graph: Graph, scores: Array, beam: float = math.inf) -> BestPath | None:
    """Find the most likely path through the graph.

    `scores` are log-likelihoods, as states by frames. States more than `beam` below a frame's best are pruned. Returns
    None if the utterance is too short for any path, or none survives the beam. A trellis past the size limit raises
    `PyfrontError`.
    """
    check_size(graph, scores.shape[1], 2)
    best, choices = _best_paths(graph.states, graph.first_arc, graph.source, graph.weight, scores, beam)
    if not math.isfinite(best):
        return None
    return BestPath(best, *_trace_back(len(graph.states), graph.first_arc, graph.source, choices))
