"""Checks and conversions of a caller's samples and sample rate, used by every entry point of the Python API."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pyfront.arrays import Samples, all_finite
from pyfront.errors import PyfrontError, require

FULL_SCALE = 32768
_UNIT_PEAK, _UNIT_RMS = 8, 0.7  # floats from -1 to 1 overshoot after mixing or resampling
_LOUDEST_RMS = 4 * FULL_SCALE


def check_samples(signal: Samples) -> None:
    """Refuse anything but a finite vector whose level is possible on the 16-bit scale."""
    if signal.ndim != 1:
        raise PyfrontError(f"expected one channel of samples, not an array of shape {signal.shape}")
    if not float(np.vdot(signal, signal)) <= len(signal) * _LOUDEST_RMS**2:
        require(all_finite(signal), "the samples hold NaN or infinity")
        remedy = "divide 32-bit integers by 65536, and 24-bit ones by 256"
        raise PyfrontError(f"the samples lie far past the 16-bit scale; {remedy}")


def as_vector(samples: ArrayLike, dtype: DTypeLike = np.float32) -> tuple[Samples, int | None]:
    """Convert a caller's samples to a float vector, and find the factor that puts it on the 16-bit integer scale.

    The factor is 32768 for floats from -1 to 1, as most audio libraries give them, and 1 for the 16-bit scale itself.
    It is None for samples that are all -1, 0 or 1, which do not show their scale. Bytes, 8-bit and unsigned integers,
    several channels, NaN and levels far past 16 bits raise `PyfrontError`.
    """
    is_bytes = isinstance(samples, bytes | bytearray) or (isinstance(samples, memoryview) and samples.itemsize == 1)
    require(not is_bytes, "expected samples, not bytes; use numpy.frombuffer(chunk, 'int16')")
    try:
        given = np.asarray(samples)
    except (TypeError, ValueError) as error:
        raise PyfrontError(f"the samples are not an array of numbers: {error}") from None
    is_usable = given.dtype.kind == "f" or (given.dtype.kind == "i" and given.itemsize > 1)
    require(is_usable, f"expected samples as floats or as signed 16-bit integers, not as {given.dtype}")
    with np.errstate(over="ignore"):
        signal = given.astype(dtype, copy=False)
    check_samples(signal)
    energy = np.vdot(signal, signal)
    if energy > len(signal):
        return signal, 1
    peak = np.abs(signal).max(initial=0)
    is_small = peak <= 1 or (peak <= _UNIT_PEAK and energy <= len(signal) * _UNIT_RMS**2)
    if is_small and (signal % 1).any():
        return signal, FULL_SCALE
    return signal, None if peak <= 1 else 1


def as_samples(samples: ArrayLike, dtype: DTypeLike = np.float32) -> Samples:
    """Convert a caller's samples to a float vector on the 16-bit integer scale, as `as_vector` decides."""
    signal, factor = as_vector(samples, dtype)
    return signal * FULL_SCALE if factor == FULL_SCALE else signal


def as_rate(rate: Any) -> int:
    """Convert a sample rate in Hz, which audio libraries may give as a float, to an integer."""
    is_number = isinstance(rate, int | float | np.integer | np.floating) and not isinstance(rate, bool)
    require(is_number and rate > 0 and float(rate).is_integer(), f"the rate must be a whole number of Hz, not {rate!r}")
    return int(rate)


def as_int16(samples: Samples) -> Samples:
    """Round samples on the 16-bit scale to little-endian integers, clipping any that lie past full scale."""
    return np.clip(np.round(samples), -FULL_SCALE, FULL_SCALE - 1).astype("<i2")
