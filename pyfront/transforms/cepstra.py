"""Cepstra of log bands, so that a GMM and a network can share one front end."""

import functools
from dataclasses import dataclass

import numpy as np

from pyfront.arrays import Array, Features
from pyfront.dsp.spectra import dct_matrix, sine_lifter
from pyfront.errors import require
from pyfront.transforms.base import Transform

_LIFTER = 22


@functools.cache
def _liftered_dct(bands: int, coefficients: int) -> Array:
    return (dct_matrix(bands, coefficients) * sine_lifter(coefficients, _LIFTER)).astype(np.float32)


@dataclass(frozen=True)
class Cepstra(Transform):
    """A liftered DCT, which turns frames by log bands into frames by cepstra."""

    num_ceps: int = 13  # c0 included

    def __post_init__(self) -> None:
        require(self.num_ceps >= 1, "num_ceps must be at least 1")

    def dct(self, bands: int) -> Array:
        require(self.num_ceps <= bands, f"{bands} bands cannot give {self.num_ceps} cepstra")
        return _liftered_dct(bands, self.num_ceps)

    def apply(self, features: Features) -> Features:
        return features @ self.dct(features.shape[1])
