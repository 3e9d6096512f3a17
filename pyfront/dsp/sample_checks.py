"""Finding the channels of a recording that are not silent."""

from collections.abc import Iterable

import numpy as np

from pyfront.arrays import Array

_SILENT_SHARE = 0.01  # of the loudest channel's deviation


def sounding_channels(samples: Array) -> list[int]:
    """List the channels that are not silent beside the loudest one, in an array of samples by channels."""
    return [0] if samples.shape[1] == 1 else sounding_in_blocks([samples])


def sounding_in_blocks(blocks: Iterable[Array]) -> list[int]:
    """List the channels that are not silent beside the loudest one, over blocks of samples by channels."""
    return sounding_by_energy(np.sum([channel_energies(block) for block in blocks], axis=0))


def channel_energies(block: Array) -> Array:
    """Compute each channel's energy about its mean, in a block of samples by channels."""
    return len(block) * block.var(axis=0, dtype=np.float64)


def sounding_by_energy(energies: Array) -> list[int]:
    """List the channels whose energy is not negligible beside the loudest one's."""
    return np.flatnonzero(energies >= _SILENT_SHARE**2 * energies.max()).tolist()
