"""Measuring and removing the delay of a signal behind its original."""

import numpy as np

from pyfront.arrays import Array, Samples

_LEAST_CORRELATION = 0.2  # below this, the signal has not kept its original's waveform
_INVERTED = 1.2  # a negative peak this many times the positive one shows that the polarity is reversed


def correlation_by_lag(samples: Samples, original: Samples, most: int) -> Array:
    """Cross-correlate a signal with its original, at delays from `-most` to `most` samples."""
    import scipy.fft

    size = scipy.fft.next_fast_len(max(len(samples), len(original)) + most + 1, True)
    spectrum = scipy.fft.rfft(samples, size) * scipy.fft.rfft(original, size).conj()
    return scipy.fft.irfft(spectrum, size)[np.arange(-most, most + 1)]


def find_delay(samples: Samples, original: Samples, most: int) -> int:
    """Find how many samples a signal of either polarity lags its original, up to `most` in either direction.

    The delay is 0 if no lag shows a clear likeness, as for silence or for speech that was synthesised anew.
    """
    likeness = correlation_by_lag(samples, original, most)
    likeness = -likeness if -likeness.min() > _INVERTED * likeness.max() else likeness
    is_clear = likeness.max() > _LEAST_CORRELATION * np.linalg.norm(samples) * np.linalg.norm(original)
    return int(likeness.argmax()) - most if is_clear else 0


def advanced(samples: Samples, delay: int, size: int) -> Samples:
    """Remove a delay, which may be negative, and cut or pad the result with zeros to `size` samples."""
    moved = np.pad(samples[max(delay, 0) :], (max(-delay, 0), 0))[:size]
    return np.pad(moved, (0, size - len(moved)))
