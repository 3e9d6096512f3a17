"""Spectra, autocorrelations and cepstra of frames."""

from collections.abc import Callable
from functools import cache

import numpy as np

from pyfront.arrays import Array, as_float32
from pyfront.errors import require
from pyfront.kernels import vector_kernel
from pyfront.simd.elementary import vector_log

LOG_FLOOR = float(np.finfo(np.float32).eps)  # Kaldi's


@vector_kernel
def _floored_log(values: Array, floor: float, logs: Array) -> None:
    for n in range(len(values)):
        logs[n] = vector_log(max(values[n], np.float32(floor)))


def floored_log(values: Array, floor: float = LOG_FLOOR) -> Array:
    """Compute the natural log of each value, or of `floor` if that is larger, as float32."""
    logs = np.empty(values.shape, np.float32)
    _floored_log(as_float32(values).ravel(), float(floor), logs.ravel())
    return logs


def next_power_of_two(size: int) -> int:
    return 1 << (size - 1).bit_length()


@cache
def _lane_kernel(name: str, size: int) -> tuple[Callable[..., None], Array, Array]:
    from pyfront.simd import fft as simd_fft  # loads numba

    return getattr(simd_fft, name), *simd_fft.tables(size)


def _in_lanes(name: str, frames: Array, size: int, columns: int, *options: object) -> Array:
    require(frames.shape[1] <= size, "the frames are wider than the FFT")
    out = np.empty((len(frames), columns), np.float32)
    function, rows, turns = _lane_kernel(name, size)
    function(as_float32(frames), rows, turns, *options, out)
    return out


def _fits_lanes(size: int) -> bool:
    return size >= 8 and size == next_power_of_two(size)


def power_spectrum(frames: Array, size: int) -> Array:
    """Compute each frame's power spectrum, zero-padded to `size` samples, as frames by `size

    2 + 1` bins.
    """
    if _fits_lanes(size):
        return _in_lanes("power_spectra", frames, size, size // 2 + 1)
    return np.square(np.abs(np.fft.rfft(frames, size)))


def autocorrelation(frames: Array) -> Array:
    """Compute each frame's autocorrelation, the sum of x[n] x[n + k], for every lag k of the frame."""
    length = frames.shape[1]
    return _in_lanes("autocorrelations", frames, next_power_of_two(max(2 * length, 8)), length)


class FilterBank:
    """A filter bank on the FFT spectrum, given as bins by bands. Each band covers few bins, so zeros are skipped."""

    def __init__(self, filters: Array, fft_size: int) -> None:
        require(len(filters) == fft_size // 2 + 1, "the filters do not fit the FFT")
        used = filters.T != 0
        self._fft_size, self._weights = fft_size, np.ascontiguousarray(filters.T, np.float32)
        self._spans = np.column_stack([used.argmax(axis=1), len(filters) - used[:, ::-1].argmax(axis=1)]).astype(
            np.uint32
        )

    def __call__(self, frames: Array, use_power: bool = True) -> Array:
        """Sum each frame's power or magnitude spectrum in each band, and return frames by bands."""
        if _fits_lanes(self._fft_size):
            return _in_lanes(
                "band_sums", frames, self._fft_size, len(self._weights), use_power, self._spans, self._weights
            )
        power = power_spectrum(frames, self._fft_size)
        return (power if use_power else np.sqrt(power)) @ self._weights.T


def dct_matrix(bands: int, coefficients: int) -> Array:
    """Build the orthonormal DCT-II matrix, as bands by coefficients."""
    matrix = np.cos(np.pi / bands * np.outer(np.arange(bands) + 0.5, np.arange(coefficients))) * np.sqrt(2 / bands)
    matrix[:, 0] /= np.sqrt(2)
    return matrix


def sine_lifter(coefficients: int, lifter: float) -> Array:
    """Return HTK's liftering weight for each cepstral coefficient from c0 up. A `lifter` of 0 gives ones."""
    return 1 + lifter / 2 * np.sin(np.pi * np.arange(coefficients) / lifter) if lifter else np.ones(coefficients)
