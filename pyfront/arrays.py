"""Array types and seeding."""

import hashlib
import math
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Samples: TypeAlias = Array  # one channel, on the 16-bit integer scale
Features: TypeAlias = Array  # frames by dimensions


def as_float32(values: Array) -> Array:
    """Convert to a writable, row-major float32 array, so that every caller uses the same compiled form of a kernel."""
    array = np.ascontiguousarray(values, np.float32)
    return array if array.flags.writeable else array.copy()


def all_finite(values: Array) -> bool:
    # A finite sum of squares settles it, several times faster than a look at each value.
    return math.isfinite(np.vdot(values, values)) or bool(np.isfinite(values).all())


@cache
def warm_up_blas() -> None:
    """Touch OpenBLAS's work buffer with one large product. Until then, small ones were measured 3 times slower."""
    np.ones((1024, 400), np.float32) @ np.ones((400, 1024), np.float32)


@cache
def _no_seed() -> Any:
    """Return a dummy seed for a generator that is seeded afterwards. NumPy's own would take ten times as long."""

    class NoSeed(np.random.bit_generator.ISeedSequence):
        def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
            return [1] * n_words

    return NoSeed()


def seeded(*names: object) -> np.random.RandomState:
    """Make a random stream that depends only on the names, such as a purpose and an utterance id.

    It is a RandomState, because NumPy keeps that one's output frozen.
    """
    digest = hashlib.sha256("\0".join(map(str, names)).encode()).digest()
    stream = np.random.RandomState(np.random.MT19937(_no_seed()))
    stream.seed(np.frombuffer(digest, "<u4"))
    return stream
