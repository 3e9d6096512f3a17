"""Several acoustic models of the same states, as one."""

from pyfront.acoustic.base import AcousticModel, Utterance
from pyfront.arrays import Array
from pyfront.hmm.graphs import Graph


class Combination(AcousticModel):
    """The weighted sum of their scores. A model of weight 0 is never asked."""

    def __init__(self, *weighted: tuple[float, AcousticModel]) -> None:
        self.weighted = [(weight, model) for weight, model in weighted if weight]

    def scores(self, utterance: Utterance, graph: Graph) -> Array:
        first, *others = (weight * model.scores(utterance, graph) for weight, model in self.weighted)
        return sum(others, first)
