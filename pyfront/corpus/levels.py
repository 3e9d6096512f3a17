"""Levels, in dB relative to full scale, and the ends of a word."""

import numpy as np

from pyfront.arrays import Array, Samples
from pyfront.dsp.samples import FULL_SCALE

QUIET_ROOM_DB = -72
_MARGIN_DB = 15.9
_WORD_RANGE_DB = 40
_LONGEST_CLOSURE = 15  # steps of 10 ms


def amplitude(level: float) -> float:
    """The RMS on the 16-bit scale of a level in dB."""
    return FULL_SCALE * 10 ** (level / 20)


def rms_level(samples: Samples) -> float:
    """In dB, of a vector on the 16-bit scale."""
    return float(10 * np.log10(np.mean(np.square(samples / FULL_SCALE)) + 1e-20))


def active_level(samples: Samples, rate: int) -> float:
    """ITU-T P.56, method B."""
    import scipy.signal

    pole = np.exp(-1 / (0.03 * rate))
    envelope = np.abs(samples / FULL_SCALE)
    for _ in range(2):
        envelope = scipy.signal.lfilter([1 - pole], [1, -pole], envelope)
    hangover, overall = round(0.2 * rate), rms_level(samples)
    level, excess = overall, None
    for threshold in 2.0 ** np.arange(-15, 0):
        above = np.flatnonzero(envelope >= threshold)
        if not len(above):
            break
        active = np.minimum(np.diff(above, append=len(samples)), hangover + 1).sum()
        next_level = overall + 10 * np.log10(len(samples) / active)
        next_excess = next_level - 20 * np.log10(threshold) - _MARGIN_DB
        if next_excess <= 0:
            return float(
                next_level if excess is None else level + (next_level - level) * excess / (excess - next_excess)
            )
        level, excess = next_level, next_excess
    return float(level)


def _energies(samples: Samples, step: int) -> Array:
    return np.add.reduceat(np.square(samples, dtype=np.float64), np.arange(0, len(samples), step))


def _spanning(samples: Samples, loud: Array, step: int) -> Samples:
    return samples[max(loud[0] - 2, 0) * step : (loud[-1] + 3) * step]


def cut_to_word(samples: Samples, rate: int) -> Samples:
    """From the first to the last 10 ms within 40 dB of the loudest, and 20 ms more on either side."""
    energy = _energies(samples, rate // 100)
    return _spanning(samples, np.flatnonzero(energy >= energy.max() * 10 ** (-_WORD_RANGE_DB / 10)), rate // 100)


def cut_to_loudest_word(samples: Samples, rate: int) -> Samples:
    """Likewise, but a word must also stand 10 dB above its background, and ends at a pause of over 150 ms."""
    energy = _energies(samples, rate // 100)
    peak, background = energy.max(), np.percentile(energy, 10)
    threshold = max(peak * 10 ** (-_WORD_RANGE_DB / 10), min(10 * background, peak / 100))
    loud = np.flatnonzero(energy >= threshold)
    stretches = np.split(loud, np.flatnonzero(np.diff(loud) > _LONGEST_CLOSURE + 1) + 1)
    return _spanning(samples, max(stretches, key=lambda stretch: energy[stretch].sum()), rate // 100)
