"""N-best decoding: the N best distinct word sequences, found by passing N tokens through each node.

This is exact: a sequence whose prefix is not among a node's N best is beaten by N others with the same ending.
"""

import numpy as np

from pyfront import limits
from pyfront.arrays import Array
from pyfront.errors import require
from pyfront.hmm.graphs import Graph
from pyfront.kernels import kernel

_MIX = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_NONE = -1


@kernel
def _extended(identity: np.uint64, word: int) -> np.uint64:
    """Hash a word sequence, from the hash of its prefix and its last word."""
    mixed = (identity + np.uint64(word + 1)) * _MIX
    return (mixed ^ (mixed >> _HALF)) * _MIX


@kernel
def _offer(
    scores: Array, identities: Array, links: Array, score: float, identity: np.uint64, link: int, word: int
) -> None:
    """Insert a token into one node's tokens, which stay sorted with the best first.

    If it scores higher, it replaces the token with the same words or, where there is none, the worst token.
    """
    place = 0
    while place < len(scores) - 1 and scores[place] > -np.inf and identities[place] != identity:
        place += 1
    if score > scores[place]:
        while place and scores[place - 1] < score:
            scores[place], identities[place] = scores[place - 1], identities[place - 1]
            links[place, 0], links[place, 1] = links[place - 1, 0], links[place - 1, 1]
            place -= 1
        scores[place], identities[place], links[place, 0], links[place, 1] = score, identity, link, word


@kernel
def _pass_tokens(
    states: Array, first_arc: Array, source: Array, weight: Array, ends: Array, scores: Array, size: int
) -> tuple[Array, Array, Array]:
    """Run token passing, and return the last node's scores and links, and the records that links point to.

    Each record is an earlier link and a word. `ends` has the word that each arc into a junction completes.
    """
    emitting, nodes, frames = len(states), len(first_arc) - 1, scores.shape[1]
    best, identities = np.full((2, nodes, size), -np.inf), np.zeros((2, nodes, size), np.uint64)
    links = np.full((2, nodes, size, 2), _NONE)
    records, count = np.empty(((frames + 1) * (nodes - emitting) * size, 2), np.int32), 0
    for t in range(frames + 1):
        now = t % 2
        for node in range(nodes):
            own, row = best[now, node], 1 - now if node < emitting else now
            own[:] = -np.inf
            if t == 0 and node == emitting:
                own[0] = 0.0
            for arc in range(first_arc[node], first_arc[node + 1]):
                word, origin = _NONE if node < emitting else ends[arc], source[arc]
                for token in range(size):
                    score, identity = best[row, origin, token] + weight[arc], identities[row, origin, token]
                    if score <= own[-1]:
                        break
                    identity = identity if word == _NONE else _extended(identity, word)
                    _offer(
                        own,
                        identities[now, node],
                        links[now, node],
                        score,
                        identity,
                        links[row, origin, token, 0],
                        word,
                    )
            for token in range(size):
                link = links[now, node, token]
                if node < emitting and t:
                    own[token] += scores[states[node], t - 1]
                elif own[token] > -np.inf and link[1] != _NONE:
                    records[count, 0], records[count, 1] = link[0], link[1]
                    link[0], count = count, count + 1
    return best[frames % 2, -1], links[frames % 2, -1, :, 0], records


def best_sequences(graph: Graph, scores: Array, is_word: Array, size: int) -> list[tuple[list[int], float]]:
    """Find up to `size` distinct word sequences, the best first.

    Each is a list of the words' HMM indices, with the log-likelihood of its best path.
    """
    nodes, frames = len(graph.first_arc), scores.shape[1]
    needed = size * (8 * (frames + 1) * (nodes - len(graph.states)) + 64 * nodes)
    require(
        needed <= limits.MAX_TRELLIS_BYTES, f"{size} alternatives are too many for this grammar and {frames} frames"
    )
    ends = np.where(np.append(is_word, False)[graph.hmm], graph.hmm, _NONE)
    totals, links, records = _pass_tokens(graph.states, graph.first_arc, graph.source, graph.weight, ends, scores, size)
    found = []
    for total, link in zip(totals[totals > -np.inf].tolist(), links):
        words = []
        while link != _NONE:
            link, word = records[link].tolist()
            words.append(word)
        found.append((words[::-1], total))
    return found
