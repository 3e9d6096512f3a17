"""A time-delay network (Waibel et al.), with spaced taps (Peddinti, Povey and Khudanpur) and skip connections."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyfront.acoustic.base import Network
from pyfront.arrays import Array, Features
from pyfront.errors import require

_TAPS = 3
_SKIP = 0.66  # the share of a layer's input that goes round it
_MIN_POWER = 1e-4


@dataclass(frozen=True)
class Tdnn(Network):
    """A time-delay network with one layer of `units` for each of its `spacings`."""

    type: str = "tdnn"
    units: int = 192
    stride: int = 3  # frames that enter as one step; each still gets its own scores
    spacings: tuple[int, ...] = (1, 1, 1, 2, 2, 3)  # in steps, between the taps of each layer

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1 <= self.units <= 4096 and 1 <= self.stride <= 8, "units must be from 1 to 4096, and stride to 8")
        spaced = all(1 <= spacing <= 100 for spacing in self.spacings)
        require(1 <= len(self.spacings) <= 32 and spaced, "give 1 to 32 spacings, each from 1 to 100")

    def shapes(self, dimension: int, states: int) -> dict[str, tuple[int, ...]]:
        inputs = [_TAPS * self.stride * dimension, *[_TAPS * self.units] * (len(self.spacings) - 1), self.units]
        outputs = [*[self.units] * len(self.spacings), self.stride * states]
        matrices = {f"matrix{layer}": shape for layer, shape in enumerate(zip(inputs, outputs))}
        return {**matrices, **{f"bias{layer}": (size,) for layer, size in enumerate(outputs)}}

    def logits(self, weights: Mapping[str, Array], features: Features, xp: Any = np) -> Array:
        frames, dimension = features.shape
        whole_steps = xp.concatenate([features, xp.zeros((-frames % self.stride, dimension), features.dtype)])
        hidden = whole_steps.reshape(-1, self.stride * dimension)
        for layer, spacing in enumerate(self.spacings):
            margin = xp.zeros((spacing, hidden.shape[1]), hidden.dtype)
            padded = xp.concatenate([margin, hidden, margin])
            taps = xp.concatenate([padded[: -2 * spacing], hidden, padded[2 * spacing :]], axis=1)
            active = xp.maximum(taps @ weights[f"matrix{layer}"] + weights[f"bias{layer}"], 0)
            active = active / xp.sqrt((active * active).mean(axis=1, keepdims=True) + _MIN_POWER)
            hidden = _SKIP * hidden + active if layer else active
        last = len(self.spacings)
        return (hidden @ weights[f"matrix{last}"] + weights[f"bias{last}"]).reshape(len(whole_steps), -1)[:frames]
