"""A training shard's features after their transforms, kept on disk so that only the first pass computes them."""

import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pyfront.arrays import Features, as_float32
from pyfront.errors import PyfrontError
from pyfront.io.atomic import atomic_file

_SHAPE = struct.Struct("=qq")


def kept(path: Path, computed: Iterable[Features]) -> Iterator[Features]:
    """Yield a shard's features from the cache at `path` or, if it is missing, from `computed` while writing it."""
    if not path.exists():
        with atomic_file(path) as output:
            for features in computed:
                output.write(_SHAPE.pack(*features.shape) + as_float32(features).tobytes())
                yield features
        return
    with open(path, "rb") as stream:
        while head := stream.read(_SHAPE.size):
            features = np.empty(_SHAPE.unpack(head) if len(head) == _SHAPE.size else 1, np.float32)
            if stream.readinto(features.data) < features.nbytes:
                raise PyfrontError(f"{path} is cut off; run the training again")
            yield features
