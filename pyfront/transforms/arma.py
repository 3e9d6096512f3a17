"""The smoothing of MVA (Chen and Bilmes, "MVA Processing of Speech Features")."""

from dataclasses import dataclass

import numpy as np

from pyfront.arrays import Array, Features
from pyfront.errors import require
from pyfront.kernels import vector_kernel
from pyfront.transforms.base import Transform


@vector_kernel
def _smooth(values: Array, order: int) -> None:
    total = np.empty(values.shape[1], np.float32)
    for t in range(order, len(values) - order):
        total[:] = 0
        for neighbour in range(t - order, t + order + 1):
            row = values[neighbour]
            for d in range(len(total)):
                total[d] += row[d]
        row = values[t]
        for d in range(len(total)):
            row[d] = total[d] / np.float32(2 * order + 1)


@dataclass(frozen=True)
class Arma(Transform):
    """An ARMA smoothing filter along time.

    Each output is the mean of the last `order` outputs, this input, and the next `order` inputs. The ends pass
    unchanged.
    """

    order: int = 2

    def __post_init__(self) -> None:
        require(0 <= self.order <= 1000, "order must be from 0 to 1000")

    def apply(self, features: Features) -> Features:
        smoothed = np.array(features, np.float32, order="C")
        _smooth(smoothed, self.order)
        return smoothed
