"""Transmission channels, by name."""

import functools
import re
from collections.abc import Callable

import numpy as np

from pyfront.arrays import Array, Samples, seeded
from pyfront.errors import require, unknown

TELEPHONE_CHANNELS = 41
_G712_GAIN = 0.69529625
_G712_SECTIONS = ((1, 1.9714084, 1, 1, 1.5681495, 0.69044531), (1, -1.9930131, 1, 1, -1.797044, 0.8301293))
_MIRS_HERTZ_AND_DB = (
    (0, -80), (50, -49.3), (100, -31.7), (150, -18.9), (200, -13.3), (250, -10.3), (300, -8.6), (400, -7.0),
    (500, -6.3), (600, -6.1), (800, -4.9), (1000, -3.7), (1250, -2.3), (1500, -0.9), (1750, -0.3), (2000, -0.2),
    (2250, 0.5), (2500, 1.3), (2750, 1.8), (3000, 2.1), (3200, 2.0), (3300, 1.4), (3400, 0.5), (3500, -0.3),
    (3600, -3.0), (3700, -11.6), (3800, -29.9), (3900, -64.3), (4000, -80),
)  # fmt: skip
_GRID = np.linspace(0, 4000, 401)
_FIR_SECONDS = 0.032


def _linear_phase(gains: Array, rate: int) -> Callable[[Samples], Samples]:
    """Design a zero-delay FIR filter that has these gains on `_GRID`, and passes nothing above it."""
    import scipy.signal

    hertz = np.fft.rfftfreq(2**14, 1 / rate)
    half = int(_FIR_SECONDS * rate / 2)
    response = np.roll(np.fft.irfft(np.interp(hertz, _GRID, gains, right=0)), half)[: 2 * half + 1]
    taps = response * np.kaiser(len(response), 4)
    return lambda samples: scipy.signal.fftconvolve(samples, taps, "same")


def _band_loss(low: float, high: float) -> Array:
    """Compute the attenuation on `_GRID` of a band-pass filter with Butterworth edges of order 4 and 16."""
    hertz = np.maximum(_GRID, 1)
    return np.sqrt((1 + (low / hertz) ** 8) * (1 + (hertz / high) ** 32))


def _telephone_gains(number: int) -> Array:
    """Compute the gains of one telephone channel, which has its own random band edges, tilt and ripple."""
    rng = seeded("telephone channel", number)
    hertz = np.maximum(_GRID, 1)
    low, high, tilt, depth, period, phase = rng.uniform(
        (150, 3000, -3, 0.5, 600, 0), (400, 3600, 3, 3, 2000, 2 * np.pi)
    )
    decibels = tilt * np.log2(np.maximum(hertz, 100) / 1000) + depth * np.sin(2 * np.pi * hertz / period + phase)
    return 10 ** (decibels / 20) / _band_loss(low, high)


def one_pole_lowpass(samples: Samples, corner: float, rate: int) -> Samples:
    """Apply a one-pole low-pass filter with a gain of 1 at 0 Hz. `corner` and `rate` are in Hz."""
    import scipy.signal

    pole = np.exp(-2 * np.pi * corner / rate)
    return scipy.signal.lfilter([1 - pole], [1, -pole], samples)


def check_channel(name: str) -> None:
    """Raise `PyfrontError` unless `name` is a known channel."""
    if name not in ("none", "g712", "mirs", "telephone") and not re.fullmatch("lowpass[1-9][0-9]{0,4}", name):
        raise unknown("channel", name, ["none", "g712", "mirs", "telephone", "lowpass125", "lowpass250"])


@functools.cache
def _design(name: str, rate: int, variant: int, strength: float) -> Callable[[Samples], Samples]:
    check_channel(name)
    if name == "none":
        return lambda samples: samples
    if name.startswith("lowpass"):
        return lambda samples: one_pole_lowpass(samples, int(name.removeprefix("lowpass")), rate)
    require(rate >= 8000, f"the {name} channel needs a sample rate of at least 8000 Hz")
    if name == "telephone":
        return _linear_phase(_telephone_gains(variant) ** strength, rate)
    if name == "mirs":
        hertz, decibels = np.array(_MIRS_HERTZ_AND_DB).T
        return _linear_phase(10 ** (np.interp(_GRID, hertz, decibels) / 20), rate)
    import scipy.signal

    sections = np.array(_G712_SECTIONS)
    if rate == 8000:
        return lambda samples: _G712_GAIN * scipy.signal.sosfilt(sections, samples)
    return _linear_phase(_G712_GAIN * np.abs(scipy.signal.sosfreqz(sections, _GRID, fs=8000)[1]), rate)


def apply_channel(name: str, samples: Samples, rate: int, key: str = "", strength: float = 1.0) -> Samples:
    """Filter a signal with the named channel.

    `key` picks one of the telephone channels, and `strength` scales its response in dB.
    """
    variant = seeded("channel", key).randint(TELEPHONE_CHANNELS) if name == "telephone" else 0
    return _design(name, rate, variant, strength)(np.asarray(samples, np.float64))


@functools.cache
def _band_filter(low: float, high: float, rate: int) -> Callable[[Samples], Samples]:
    return _linear_phase(1 / _band_loss(low, high), rate)


def limit_band(samples: Samples, low: float, high: float, rate: int) -> Samples:
    """Band-pass filter a signal. The edges `low` and `high`, in Hz up to 4000, are 3 dB down."""
    return _band_filter(low, high, rate)(np.asarray(samples, np.float64))
