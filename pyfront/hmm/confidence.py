"""How sure the decoder is of a word: its posterior among all paths, averaged over its frames."""

from collections.abc import Sequence

import numpy as np

from pyfront.arrays import Array
from pyfront.hmm.graphs import Graph
from pyfront.hmm.trellis import forward_backward


def confidences(
    graph: Graph, scores: Array, spans: Sequence[tuple[Sequence[int], int, int]], scale: float
) -> list[float]:
    """For each word's states, first frame and end. `scale` makes up for frames being scored as if independent."""
    posteriors = forward_backward(graph._replace(weight=scale * graph.weight), scores * np.float32(scale))
    assert posteriors is not None  # the decoder has found a path
    shares = (posteriors.states[start:end, sorted(set(states))].sum(axis=1).mean() for states, start, end in spans)
    return [min(float(share), 1.0) for share in shares]
