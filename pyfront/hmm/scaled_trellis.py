"""Forward-backward on probabilities that are rescaled in every frame, which needs no logarithm for each node.

A float64's range cannot hold every node, so the least likely are raised to a floor, which can only overestimate their
paths. If they still get no posterior, the result is that of the exact sums; if they do, `backward` returns False.
"""

import math

import numpy as np

from pyfront.arrays import Array
from pyfront.hmm.graphs import ONE, arcs_into, chain_weights
from pyfront.kernels import kernel, separate_kernel, vector_kernel
from pyfront.simd.elementary import wide_exps

MIN_POSTERIOR = 1e-9
_TOTAL, _FLOOR = 1e200, 1e-100  # of a row, and for each node in it


@vector_kernel
def _emissions(scores: Array) -> tuple[Array, float]:
    """Convert log-likelihoods to likelihoods relative to each frame's best, and sum those best log-likelihoods."""
    count, frames = scores.shape
    peak, peaks = scores[0], np.empty((2, frames), scores.dtype)
    for state in range(1, count):  # in two rows by turns, as in `log_sum_exp`
        row, higher = scores[state], peaks[state % 2]
        for t in range(frames):
            higher[t] = max(peak[t], row[t])
        peak = higher
    total = 0.0
    for t in range(frames):
        total += peak[t]
    return wide_exps(scores, peak), total


@vector_kernel
def _sum(values: Array, count: int) -> float:
    total = 0.0
    for n in range(count):
        total += values[n]
    return total


@kernel
def _inflow(row: Array, node: int, first_arc: Array, source: Array, chance: Array) -> float:
    total, (arc, end) = 0.0, arcs_into(node, first_arc)
    while arc < end:
        total += row[source[arc]] * chance[arc]
        arc += ONE
    return total


@kernel
def forward(states: Array, first_arc: Array, source: Array, chance: Array, scores: Array) -> tuple[float, Array]:
    """Run the scaled forward pass, and return the log-likelihood and the trellis.

    `chance` has each arc's probability, which is at most 1.
    """
    emitting, nodes, frames = len(states), len(first_arc) - 1, scores.shape[1]
    enter, stay, others = chain_weights(emitting, first_arc, source, chance)
    shares, log_scale = _emissions(scores)
    flat, starts = shares.ravel(), (states * frames).astype(np.uint64)
    alpha = np.empty((frames + 1, nodes))
    alpha[0] = 0.0
    alpha[0, emitting] = total = _TOTAL
    for t in range(frames + 1):
        row = alpha[t]
        if t > 0:
            before, frame, scale = alpha[t - 1], flat[t - 1 :], _TOTAL / total
            log_scale -= math.log(scale)
            for node in range(emitting - 1):
                row[node + 1] = before[node] * enter[node + 1] + before[node + 1] * stay[node + 1]
            for n in range(len(others)):
                row[others[n]] = _inflow(before, others[n], first_arc, source, chance)
            for node in range(emitting):
                value = row[node] * scale * frame[starts[node]]
                row[node] = value if value > _FLOOR else _FLOOR
            total, row[emitting] = _sum(row, emitting), 0.0
        for node in range(emitting + 1, nodes):
            value = _inflow(row, node, first_arc, source, chance)
            row[node] = value if value > _FLOOR else _FLOOR
    return math.log(alpha[frames, nodes - 1]) - math.log(_TOTAL) + log_scale, alpha


@separate_kernel
def backward(
    states: Array, first_arc: Array, source: Array, chance: Array, alpha: Array, occupancy: Array, counts: Array
) -> bool:
    """Propagate posteriors backwards over the arcs, into the zeroed arrays `occupancy` and `counts`.

    Returns False if a floored node got a posterior, in which case the result is not valid.
    """
    emitting, nodes = len(states), len(first_arc) - 1
    current, earlier = np.zeros(nodes), np.zeros(nodes)
    current[nodes - 1] = 1.0
    low, high = emitting, -1  # the emitting nodes that have a posterior are few, and lie between these
    for t in range(len(alpha) - 1, -1, -1):
        node, earlier_low, earlier_high = nodes, emitting, -1
        while (node := high if node == emitting else node - 1) >= low:
            posterior = current[np.uint64(node)]
            if posterior == 0:
                continue
            current[node] = 0.0
            if alpha[t, node] <= _FLOOR:
                return False
            row, target = (alpha[t - 1], earlier) if node < emitting else (alpha[t], current)
            if node < emitting:
                occupancy[t - 1, states[node]] += posterior
            arrival, (arc, end) = _inflow(row, node, first_arc, source, chance), arcs_into(node, first_arc)
            while arc < end:
                origin = source[arc]
                share = posterior * (row[origin] * chance[arc] / arrival)
                if share > MIN_POSTERIOR:
                    counts[arc] += share
                    target[origin] += share
                    if origin < emitting <= node:
                        low, high = min(low, origin), max(high, origin)
                    elif origin < emitting:
                        earlier_low, earlier_high = min(earlier_low, origin), max(earlier_high, origin)
                arc += ONE
        current, earlier, low, high = earlier, current, earlier_low, earlier_high
    return True
