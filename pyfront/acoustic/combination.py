"""Score combination of several acoustic models that share the same states."""

from pyfront.acoustic.base import AcousticModel, Utterance
from pyfront.arrays import Array
from pyfront.hmm.graphs import Graph


class Combination(AcousticModel):
    """The weighted sum of several acoustic models' scores. A model of weight 0 is not evaluated."""

    def __init__(self, *weighted: tuple[float, AcousticModel]) -> None:
        self.weighted = [(weight, model) for weight, model in weighted if weight]

    def scores(self, utterance: Utterance, graph: Graph) -> Array:
        first, *others = (weight * model.scores(utterance, graph) for weight, model in self.weighted)
        return sum(others, first)
