"""The two Wiener stages of ES 202 050 at 8 kHz, block for block as ETSI's program runs them."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyfront.arrays import Array, Samples
from pyfront.dsp.etsi_cepstrum import BANDS, FFT_SIZE, LENGTH, RATE, SHIFT
from pyfront.dsp.filterbanks import mel_edges
from pyfront.dsp.mel_wiener import band_taps, filter_blocks, paired_spectra, speech_runs, strengths, wiener_gains

LOST_BLOCKS = 2  # blocks that each stage drops at the end
_LEAD = 20  # samples by which a block's window starts before it
_HALF_TAPS = 8
_BINS = FFT_SIZE // 4 + 1
_WINDOW = (np.sin(np.pi * (np.arange(LENGTH) + 0.5) / LENGTH) ** 2).astype(np.float32)


class Denoised(NamedTuple):
    """The signal after both Wiener stages, with the first stage's values that voice activity detection needs."""

    samples: Samples
    # From the first stage, for each block:
    gains: Array
    band_gains: Array
    runs: Array


@functools.cache
def _bands() -> Array:
    """Build the mel filters, as bins by bands: triangles of unit sum, whose centres are whole bins."""
    centres = np.rint(mel_edges(BANDS, 0, RATE / 2) * 2 * (_BINS - 1) / RATE)
    triangles = np.array([np.interp(np.arange(_BINS), centres, peak) for peak in np.eye(len(centres))]).T
    return triangles / triangles.sum(axis=0)


@functools.cache
def _to_taps() -> Array:
    return band_taps(_bands(), RATE, _HALF_TAPS)


def _spectra(samples: Samples) -> Array:
    frames = sliding_window_view(np.pad(samples, (_LEAD, 0)), LENGTH)[::SHIFT]
    return paired_spectra(frames[: len(samples) // SHIFT - LOST_BLOCKS], _WINDOW, FFT_SIZE)


def _filtered(samples: Samples, band_gains: Array) -> Samples:
    taps = band_gains @ _to_taps()
    return filter_blocks(np.pad(samples, _HALF_TAPS), taps.astype(np.float32), SHIFT)


def denoise(samples: Samples) -> Denoised:
    """Apply both Wiener stages to float32 samples, which must fill more than four whole blocks of 10 ms."""
    power = _spectra(samples)
    speech, runs = speech_runs(
        np.square(samples[: len(power) * SHIFT], dtype=np.float64).reshape(-1, SHIFT).sum(axis=1)
    )
    gains, totals, _ = wiener_gains(power, speech, False, True)
    band_gains = gains @ _bands()
    once = _filtered(samples, band_gains)

    second_gains, _, noise = wiener_gains(_spectra(once), speech, True, True)
    ahead = sliding_window_view(totals.astype(np.float64), 1 + LOST_BLOCKS)
    strength = strengths(ahead.prod(axis=1) / noise**3, ahead[:, -1].copy(), 1e-5)
    return Denoised(_filtered(once, 1 + strength[:, None] * (second_gains @ _bands() - 1)), gains, band_gains, runs)
