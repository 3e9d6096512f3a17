"""Degradations that NumPy and SciPy compute.

Each takes samples from -1 to 1, their rate, the setting of one severity and a random stream, and returns samples.
"""

from fractions import Fraction

import numpy as np
from numpy.random import RandomState

from pyfront.arrays import Array
from pyfront.corpus.levels import active_level
from pyfront.dsp.resampling import resample
from pyfront.dsp.samples import FULL_SCALE
from pyfront.errors import require

_PACKET_SECONDS, _LONGEST_BURST = 0.02, 10
_TRANSITION_HERTZ, _STOPBAND_DB = 100, 80


def packet_loss(samples: Array, rate: int, share: float, rng: RandomState) -> Array:
    """Replace a share of the 20 ms packets with zeros, in bursts of 1 to 10 packets."""
    require(0 <= share <= 0.5, "the share of lost packets must be from 0 to 0.5")
    size = round(_PACKET_SECONDS * rate)
    packets = -(-len(samples) // size)
    count = int(share * packets + rng.rand())  # rounded at random, so that short utterances lose their share too
    ends = np.unique(np.minimum(np.cumsum(rng.randint(1, _LONGEST_BURST + 1, count)), count))
    # Each burst goes into another gap between the packets that are kept, so that no two bursts merge.
    gaps = np.sort(rng.choice(packets - count + 1, len(ends), replace=False))
    kept = np.insert(np.ones(packets - count, bool), np.repeat(gaps, np.diff(ends, prepend=0)), False)
    return samples * np.repeat(kept, size)[: len(samples)]


def clipping(samples: Array, rate: int, share: float, rng: RandomState) -> Array:
    """Clip a share of the samples, half of them at each end of their range."""
    require(0 <= share < 1, "the share of clipped samples must be from 0 to 1")
    return np.clip(samples, *np.quantile(samples, [share / 2, 1 - share / 2]))


def lowpass(samples: Array, rate: int, hertz: float, rng: RandomState) -> Array:
    """Remove the frequencies above an edge, at which the gain is -6 dB. The filter has no delay."""
    import scipy.signal

    require(hertz > 0, "the band edge must be above 0 Hz")
    if hertz >= rate / 2:
        return samples
    length, beta = scipy.signal.kaiserord(_STOPBAND_DB, 2 * _TRANSITION_HERTZ / rate)
    taps = scipy.signal.firwin(length | 1, hertz, window=("kaiser", beta), fs=rate)
    return scipy.signal.fftconvolve(samples, taps, "same")


def highpass(samples: Array, rate: int, hertz: float, rng: RandomState) -> Array:
    """Remove the frequencies below an edge, at which the gain is -6 dB. The filter has no delay."""
    return samples - lowpass(samples, rate, hertz, rng)


def speed(samples: Array, rate: int, factor: float, rng: RandomState) -> Array:
    """Play the audio so many times faster, which changes both its tempo and its pitch."""
    require(0.1 <= factor <= 10, "the factor of speed must be from 0.1 to 10")
    ratio = Fraction(factor).limit_denominator(100)
    return resample(samples, ratio.numerator, ratio.denominator)


def gain(samples: Array, rate: int, decibels: float, rng: RandomState) -> Array:
    """Change the level, and round to 16 bits as a recorder would."""
    return np.round(samples * 10 ** (decibels / 20) * FULL_SCALE) / FULL_SCALE


def talker(samples: Array, rate: int, decibels: float, rng: RandomState, *, talker: Array) -> Array:
    """Add another talker, whose active speech level (P.56) is so many decibels below that of the samples."""
    if not (np.ptp(samples) and np.ptp(talker)):  # silence has no level
        return samples
    levels = [active_level(one * FULL_SCALE, rate) for one in (samples, talker)]
    other = np.resize(np.roll(talker, rng.randint(len(talker))), len(samples))
    return samples + other * 10 ** ((levels[0] - levels[1] - decibels) / 20)
