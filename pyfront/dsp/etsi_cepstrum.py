"""The offset filter, mel bands and cepstrum that ETSI ES 201 108 and ES 202 050 share, at 8 kHz."""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyfront.arrays import Array, Samples
from pyfront.dsp.filterbanks import mel_edges
from pyfront.kernels import kernel

RATE, LENGTH, SHIFT, FFT_SIZE = 8000, 200, 80, 256
BANDS = 23
_BLOCK_FRAMES = 1024
_DCT = np.cos(np.pi / BANDS * np.outer(np.arange(BANDS) + 0.5, [*range(1, 13), 0]))  # unscaled, with c0 last


@kernel
def _remove_offset(samples: Array, pole: float) -> Array:
    output, before, state = np.empty(len(samples)), 0.0, 0.0
    for n in range(len(samples)):
        state, before = samples[n] - before + pole * state, samples[n]
        output[n] = state
    return output


def remove_offset(samples: Samples, pole: float) -> Samples:
    """Remove the DC offset with the filter s[n] = x[n] - x[n - 1] + pole s[n - 1], from a zero initial state."""
    return _remove_offset(np.array(samples, np.float64), pole)


def blocks_of_frames(samples: Samples) -> list[Array]:
    """Cut a signal into frames, and return them as views in blocks to bound memory.

    Each frame is preceded by one extra sample, which pre-emphasis needs.
    """
    frames = sliding_window_view(np.append(0.0, samples), LENGTH + 1)[::SHIFT]
    return [frames[start : start + _BLOCK_FRAMES] for start in range(0, len(frames), _BLOCK_FRAMES)]


@functools.cache
def _mel_filters() -> Array:
    """Build ETSI's triangular mel filters, as bins by bands.

    The corners are whole bins and have nonzero weight: the triangles reach zero one bin further out.
    """
    corners, bins = np.rint(mel_edges(BANDS, 64, RATE / 2) * FFT_SIZE / RATE), np.arange(FFT_SIZE // 2 + 1)
    triangles = zip(corners, corners[1:], corners[2:])
    return np.array([np.interp(bins, [low - 1, centre, high + 1], [0, 1, 0]) for low, centre, high in triangles]).T


def cepstra(frames: Array, preemphasis: float, window: Array, exponent: int, log_floor: float) -> Array:
    """Compute c1..c12, c0 and the log energy of frames from `blocks_of_frames`.

    `exponent` is 1 for the magnitude spectrum and 2 for the power spectrum.
    """
    log_energy = np.log(np.maximum(np.square(frames[:, 1:]).sum(axis=1), np.exp(-50)))
    spectrum = np.abs(np.fft.rfft((frames[:, 1:] - preemphasis * frames[:, :-1]) * window, FFT_SIZE)) ** exponent
    log_bands = np.log(np.maximum(spectrum @ _mel_filters(), np.exp(log_floor)))
    return np.column_stack([log_bands @ _DCT, log_energy])
