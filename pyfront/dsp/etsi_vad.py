"""The voice activity detector that ES 202 050 uses for frame dropping, based on the first Wiener stage's gains."""

import numpy as np

from pyfront.arrays import Array
from pyfront.kernels import kernel

_SETTLING_BLOCKS = 15
_DELAY_BLOCKS = 4  # from a row of features to the block that judges it
_BUFFER_ROWS = 7


@kernel
def _stands_out(values: Array, low: float, fall: float, fire: float, stops_at_onset: bool) -> Array:
    """Flag the blocks in which a measure exceeds `fire` times its tracked noise level."""
    fired, level, average, is_settling = np.zeros(len(values), np.bool_), 0.0, 0.0, True
    for index in range(len(values)):
        t, value = index + 1, values[index]
        if t < _SETTLING_BLOCKS and is_settling:
            average = 1.1 * ((t - 1) * average + value) / t
            is_settling = not (stops_at_onset and value > 2.5 * average)
            level = max(level, value) if is_settling else level
        if low * level < value < 1.5 * level:
            level += 0.2 * (value - level)
        if value <= fall * level:
            level += 0.03 * (value - level)
        fired[index] = value > fire * level
    return fired


@kernel
def with_hangover(active: Array) -> Array:
    """Smooth the speech flags of feature rows with a look-ahead and a hangover.

    Three consecutive active rows among the next seven keep the flag up for 5 rows; four keep it up for 23.
    """
    rows = len(active)
    flags, last_buffer = np.zeros(rows, np.bool_), max(rows - _BUFFER_ROWS, 0)
    short, long, hangover = 0, 0, 23
    for row in range(rows):
        longest = run = 0
        for ahead in range(row, row + _BUFFER_ROWS):  # past the end, the last buffer goes round again
            run = (
                run + 1 if active[ahead if ahead < rows else last_buffer + (ahead - rows) % (rows - last_buffer)] else 0
            )
            longest = max(longest, run)
        if longest >= 4:
            long = hangover
            hangover = 50 if row <= 24 else hangover  # speech this early corrupts the initial noise levels
        short, long = (5, long) if longest >= 3 else (max(short - 1, 0), max(long - 1, 0))
        flags[row] = short > 0 or long > 0
    return flags


def detect_speech(gains: Array, band_gains: Array, runs: Array) -> Array:
    """Flag each row of features as speech or non-speech.

    The inputs have, for each block, the Wiener gains by bin and by band, and the length of the run of loud blocks.
    """
    lowest = band_gains[:, 1:4].mean(axis=1)
    active = _stands_out(band_gains.sum(axis=1) ** 2 - 3, 0.75, 0.5, 1.65, True)
    active |= _stands_out(0.75 * lowest + 0.25 * np.append(0, lowest[:-1]), 0.75, 0.5, 3.25, False)
    active |= _stands_out(gains[:, :-1].var(axis=1, dtype=np.float64), 0.85, 0.25, 1.65, False)
    return with_hangover((active | (runs > 4))[_DELAY_BLOCKS:])
