"""The arrays behind the figures that explain the methods. Spectra are in dB, from 0 to half the rate."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyfront.arrays import Array, Features, Samples
from pyfront.dsp.lpc import all_pole_cepstra, warp
from pyfront.dsp.windows import Window
from pyfront.frontends.amfcc import Amfcc
from pyfront.frontends.mel_lpc import MelLpc
from pyfront.transforms.cmvn import cmvn_stats
from pyfront.transforms.deltas import Deltas
from pyfront.transforms.pipeline import Pipeline

RATE = 8000
_POINTS = 2048
_TONES = {1000: 0, 1250: -20, 2500: -60}  # hertz and dB: one close to a strong tone, and one far under it
_SMOOTHING_CEPSTRA = 12
Curves = dict[str, Array]


def _decibels(power: Array) -> Array:
    return 10 * np.log10(np.maximum(power, 1e-12))


def _periodogram(frames: Array) -> Array:
    return _decibels(np.abs(np.fft.rfft(frames, max(_POINTS, 2 * frames.shape[-1]))) ** 2)


def _loudest(frames: Array) -> int:
    return int(np.argmax(np.square(frames).sum(axis=1)))


def three_tones(windows: Mapping[str, Window], length: int) -> Curves:
    """Compute the spectrum of three tones under each window, in dB below its peak.

    Resolving the close tone needs a narrow main lobe, and resolving the weak one needs low side lobes.
    """
    time = np.arange(length) / RATE
    signal = sum(10 ** (level / 20) * np.sin(2 * np.pi * hertz * time) for hertz, level in _TONES.items())
    curves = {name: _periodogram(signal * window.values(length)) for name, window in windows.items()}
    return {name: curve - curve.max() for name, curve in curves.items()}


def lpc_envelopes(frontend: MelLpc, samples: Samples) -> Curves:
    """Compute the loudest frame's spectrum, and its LPC and Mel-LPC envelopes of the same order."""
    frames = frontend.framing.split(samples)
    loudest, angle = _loudest(frames), np.linspace(0, np.pi, _POINTS // 2 + 1)
    curves = {"Spectrum": _periodogram(frames[loudest])}
    for name, model in (("LPC", replace(frontend, warping=0)), ("Mel-LPC", frontend)):
        [cepstrum] = all_pole_cepstra(model.mel_autocorrelation(samples)[loudest : loudest + 1], _POINTS // 4)
        log_magnitude = np.cos(np.outer(warp(angle, model.alpha), np.arange(len(cepstrum)))) @ cepstrum
        curves[f"{name}, order {model.lpc_order}"] = 20 / np.log(10) * log_magnitude
    return curves


def _smoothed(decibels: Array) -> Array:
    """Smooth log spectra by keeping only their low cepstral coefficients."""
    cepstra = np.fft.irfft(decibels)
    cepstra[..., _SMOOTHING_CEPSTRA + 1 : -_SMOOTHING_CEPSTRA] = 0
    return np.fft.rfft(cepstra).real


def _fourier_and_hase(frontend: Amfcc, samples: Samples) -> tuple[Array, Array, Array]:
    """Return the frames, their smoothed Fourier spectra and their smoothed HASE spectra."""
    frames = frontend.framing.split(np.asarray(samples, np.float32))
    hase = _decibels(np.abs(np.fft.rfft(frontend.higher_lags(frames), _POINTS)))
    return frames, _smoothed(_periodogram(frames)), _smoothed(hase)


def hase_spectra(frontend: Amfcc, speech: Samples, noises: Mapping[str, Samples]) -> dict[str, Curves]:
    """Compute the smoothed Fourier and HASE spectra of speech and noises, as in Figure 3 of the AMFCC paper.

    HASE gets the gain that matches the two spectra on the loudest frame of speech. Each noise is scaled to that frame's
    peak, and shown in the frame where HASE lowers its peak by the median amount.
    """
    frames, fourier, hase = _fourier_and_hase(frontend, speech)
    frame = _loudest(frames)
    gain, peak = np.mean(fourier[frame] - hase[frame]), fourier[frame].max()
    panels = {"Speech": {"Fourier": fourier[frame], "HASE": hase[frame] + gain}}
    for name, noise in noises.items():
        _, fourier, hase = _fourier_and_hase(frontend, noise[: 10 * RATE])
        frame = np.argsort(fourier.max(axis=1) - hase.max(axis=1))[len(hase) // 2]
        level = peak - fourier[frame].max()
        panels[name] = {"Fourier": fourier[frame] + level, "HASE": hase[frame] + gain + level}
    return panels


def after_transforms(pipeline: Pipeline, features: Features) -> Features:
    """Apply the transforms for display, leaving out the higher orders of deltas. Dropped frames are NaN."""
    stats = cmvn_stats(pipeline.before_stats().apply(features).features) if pipeline.stats_scope else None
    finished, frames, count = pipeline.apply(features, stats)
    orders = math.prod(len(step.half_widths) + step.keep_static for step in pipeline.steps if isinstance(step, Deltas))
    shown = np.full((count, max(1, finished.shape[1] // orders)), np.nan, np.float32)
    shown[frames] = finished[:, : shown.shape[1]]
    return shown
