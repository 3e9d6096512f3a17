"""Measuring levels, in dB relative to full scale, and trimming a recording to its word."""

import numpy as np

from pyfront.arrays import Array, Samples
from pyfront.dsp.samples import FULL_SCALE

QUIET_ROOM_DB = -72
_MARGIN_DB = 15.9
_WORD_RANGE_DB = 40
_LONGEST_CLOSURE = 15  # steps of 10 ms


def amplitude(level: float) -> float:
    """Convert a level in dB relative to full scale to an RMS amplitude on the 16-bit scale."""
    return FULL_SCALE * 10 ** (level / 20)


def rms_level(samples: Samples) -> float:
    """Compute the RMS level, in dB relative to full scale, of a vector on the 16-bit scale."""
    return float(10 * np.log10(np.mean(np.square(samples / FULL_SCALE)) + 1e-20))


def active_level(samples: Samples, rate: int) -> float:
    """Compute the active speech level, in dB relative to full scale, by ITU-T P.56, method B."""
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
    """Trim the silence from both ends of a recording.

    It keeps from the first to the last 10 ms within 40 dB of the loudest, and 20 ms more on either side.
    """
    energy = _energies(samples, rate // 100)
    return _spanning(samples, np.flatnonzero(energy >= energy.max() * 10 ** (-_WORD_RANGE_DB / 10)), rate // 100)


def cut_to_loudest_word(samples: Samples, rate: int) -> Samples:
    """Trim a recording to its loudest word, plus 20 ms on each side."""
    word, margin = loudest_word(samples, rate), 2 * (rate // 100)
    return samples[max(word.start - margin, 0) : word.stop + margin]


def loudest_word(samples: Samples, rate: int) -> slice:
    """Find the samples of a recording's loudest word.

    A word is made of 10 ms steps within 40 dB of the loudest, and ends at a pause of over 150 ms. A step must also be
    10 dB above the background, unless it is within 20 dB of the loudest.
    """
    energy = _energies(samples, rate // 100)
    peak, background = energy.max(), np.percentile(energy, 10)
    threshold = max(peak * 10 ** (-_WORD_RANGE_DB / 10), min(10 * background, peak / 100))
    loud = np.flatnonzero(energy >= threshold)
    stretches = np.split(loud, np.flatnonzero(np.diff(loud) > _LONGEST_CLOSURE + 1) + 1)
    word = max(stretches, key=lambda stretch: energy[stretch].sum())
    return slice(word[0] * (rate // 100), (word[-1] + 1) * (rate // 100))
