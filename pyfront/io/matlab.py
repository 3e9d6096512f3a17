"""Reading audio from MATLAB files, in which NOISEX-92 and Aachen's AIR database are distributed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pyfront.arrays import Array, all_finite
from pyfront.errors import PyfrontError, require
from pyfront.io.sound import Audio

_MOST_CHANNELS = 64


def _numbers(variables: dict[str, Any]) -> Iterator[tuple[str, Array]]:
    """Yield each numeric variable with its name in lower case, including those inside structs."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _numbers(value)
        elif isinstance(value, int | float | np.ndarray) and np.asarray(value).dtype.kind in "fiu":
            yield name.lower(), np.asarray(value)


def read_matlab(path: Path, usual_rate: int = 0) -> Audio:
    """Read the one long array of a MATLAB file as audio, as (frames, channels), without rescaling it.

    The sample rate is that of a variable or struct field `fs`, or else `usual_rate`. A file without exactly one such
    array, or without a plausible rate, raises `PyfrontError`.
    """
    import scipy.io

    try:
        arrays = dict(_numbers(scipy.io.loadmat(path, simplify_cells=True)))
    except Exception as error:  # loadmat raises many kinds of exception
        raise PyfrontError(f"{path}: not readable as a MATLAB file: {error}") from None
    sounds = [one for one in arrays.values() if one.ndim in (1, 2) and max(one.shape) > _MOST_CHANNELS]
    rate = arrays["fs"].item() if "fs" in arrays and arrays["fs"].size == 1 else usual_rate
    is_sound = len(sounds) == 1 and sounds[0].size <= _MOST_CHANNELS * max(sounds[0].shape) and all_finite(sounds[0])
    wanted = f"one vector of samples for each channel, and {'may hold' if usual_rate else 'their rate as'} `fs`"
    require(is_sound and 1000 <= rate <= 10**6, f"{path} must hold {wanted}")
    samples = np.atleast_2d(sounds[0])
    return Audio(samples if samples.shape[0] > samples.shape[1] else samples.T, round(rate))
