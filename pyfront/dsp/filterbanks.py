"""Frequency scales, and filter banks as matrices of FFT bins by bands."""

import numpy as np

from pyfront.arrays import Array
from pyfront.errors import require


def mel(hertz: Array | float) -> Array:
    """Convert hertz to HTK's and Kaldi's mel scale. The result has the shape of `hertz`."""
    return 1127 * np.log1p(np.asarray(hertz) / 700)


def mel_edges(bands: int, low: float, high: float) -> Array:
    """Return the low edge, the centre of each mel band and the high edge, in hertz."""
    return 700 * np.expm1(np.linspace(mel(low), mel(high), bands + 2) / 1127)


def mel_filters(bands: int, fft_size: int, rate: float, low: float, high: float) -> Array:
    """Build filters that are triangular on the mel axis, as in Kaldi and HTK."""
    require(0 <= low < high <= rate / 2, f"the bands from {low:g} to {high:g} Hz do not fit under {rate / 2:g} Hz")
    require(3 <= bands <= fft_size, f"num_mel_bins must be from 3 to {fft_size}")
    edges = mel(mel_edges(bands, low, high))
    bins = mel(np.fft.rfftfreq(fft_size, 1 / rate))[:, None]
    filters = np.maximum(0, 1 - np.abs(bins - edges[1:-1]) / (edges[1] - edges[0]))
    filters[fft_size // 2 :] = 0
    empty = int((filters.max(axis=0) < 1e-9).sum())
    require(not empty, f"{empty} of the {bands} mel bands are empty; lower num_mel_bins or raise frame_length")
    return filters


def bark(hertz: Array | float) -> Array:
    """Convert hertz to the Bark scale that PLP uses."""
    return 6 * np.arcsinh(np.asarray(hertz) / 600)


def bark_to_hertz(barks: Array) -> Array:
    return 600 * np.sinh(barks / 6)


def bark_centres(rate: int) -> Array:
    """Return the critical bands' centres in hertz, about one Bark apart, from 0 to half the sample rate."""
    top = float(bark(rate / 2))
    return bark_to_hertz(np.linspace(0, top, int(np.ceil(top)) + 1))


def bark_filters(fft_size: int, rate: int) -> Array:
    """Build Hermansky's critical-band filters: flat for one Bark, then falling 10 dB a Bark below and 25 above."""
    distance = bark(np.fft.rfftfreq(fft_size, 1 / rate))[:, None] - bark(bark_centres(rate))
    return 10 ** np.minimum(0, np.minimum(distance + 0.5, -2.5 * (distance - 0.5)))


def equal_loudness(hertz: Array) -> Array:
    """Compute PLP's equal-loudness weight on the power at each frequency."""
    square = hertz * hertz
    return (square / (square + 1.6e5)) ** 2 * (square + 1.44e6) / (square + 9.61e6)


def erb(hertz: Array) -> Array:
    """Compute the ear's equivalent rectangular bandwidth at each frequency, in hertz (Glasberg and Moore)."""
    return 24.7 * (1 + 0.00437 * hertz)


def _check_channels(low: float, high: float, rate: int) -> None:
    require(0 < low < high <= rate / 2, f"the channels from {low:g} to {high:g} Hz do not fit under {rate / 2:g} Hz")


def gammatone_filters(channels: int, fft_size: int, rate: int, low: float, high: float) -> Array:
    """Build squared fourth-order gammatone responses of unit area, evenly spaced in ERB and cut off 46 dB down."""
    _check_channels(low, high, rate)
    widths = np.geomspace(erb(np.array(low)), erb(np.array(high)), channels)
    centres = (widths / 24.7 - 1) / 0.00437
    responses = (1 + ((np.fft.rfftfreq(fft_size, 1 / rate)[:, None] - centres) / (1.019 * widths)) ** 2) ** -4
    responses[responses < 0.005**2 * responses.max(axis=0)] = 0
    return responses / responses.sum(axis=0)


def slaney_gammatone_filters(channels: int, fft_size: int, rate: int, low: float, high: float) -> Array:
    """Build the squared responses of Slaney's digital gammatone filters, of unit area in hertz.

    The highest centre frequency lies below `high`.
    """
    _check_channels(low, high, rate)
    quality = 9.26449
    centres = np.geomspace(low + 24.7 * quality, high + 24.7 * quality, channels, endpoint=False) - 24.7 * quality
    radius, angle = np.exp(-2 * np.pi * 1.019 * (24.7 + centres / quality) / rate), 2 * np.pi * centres / rate
    delay = np.exp(-2j * np.pi * np.arange(fft_size // 2) / fft_size)[:, None]
    responses = np.abs(1 - 2 * radius * np.cos(angle) * delay + (radius * delay) ** 2) ** -8
    for slope in (np.sqrt(2) + 1, np.sqrt(2) - 1, 1 - np.sqrt(2), -1 - np.sqrt(2)):
        responses *= np.abs(1 - radius * (np.cos(angle) + slope * np.sin(angle)) * delay) ** 2
    responses /= responses.sum(axis=0) * rate / fft_size
    responses[responses < 0.005**2 * responses.max(axis=0)] = 0
    return np.pad(responses, ((0, 1), (0, 0)))  # the top bin is left out
