"""Whether a recording holds any speech at all, judged from the signal alone.

A grammar that may choose silence loses tightly trimmed words, so the decoder is not used. The thresholds were set on
development speech and on the first halves of the open corpus's noises.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyfront.arrays import Array, Samples
from pyfront.dsp.resampling import resample

_RATE, _SHIFT = 8000, 80
_PIECE = 10 * _RATE  # a long recording is judged piece by piece
_SHORTEST = _RATE // 2  # so short a clip may be one steady vowel
_CLICK_SECONDS = 0.06  # no word is so short
_BAND_EDGES = (8, 14, 22, 32, 44, 60, 80, 108)  # bins of 31.25 Hz
_PITCH_BINS, _PITCH_LAGS = np.arange(10, 256), np.arange(20, 130)  # up to 2 kHz; 400 to 62 Hz
_CONTRAST_DB = 22  # in one band
_MEAN_CONTRAST_DB = 16
_PROMINENCE = 5.5
_VOICING = 0.15
_BRIEF, _RISE = _RATE // 20, 4  # in amplitude, for a piece too short for the other tests
_FAINTER_DB, _CLEAR_DB = 3, 25  # below earlier speech; above a piece's own background


def _magnitudes(samples: Samples, length: int, size: int) -> Array:
    frames = sliding_window_view(samples, length)[::_SHIFT]
    return np.abs(np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * np.hanning(length), size))


def _running_median(levels: Array, frames: int) -> Array:
    return np.median(sliding_window_view(levels, frames, axis=0), axis=2)


def _stands_out(samples: Samples) -> bool:
    """Whether a band's level rises for longer than a click, by a large amount or far more than its noise varies."""
    power = _magnitudes(samples, 256, 256)[:, : _BAND_EDGES[-1]] ** 2
    levels = 10 * np.log10(np.add.reduceat(power, _BAND_EDGES[:-1], axis=1) + 1e-3)
    brief = _running_median(levels, 5)
    contrast = brief.max(axis=0) - np.percentile(brief, 10, axis=0)
    if contrast.max() > _CONTRAST_DB or contrast.mean() > _MEAN_CONTRAST_DB:
        return True
    lasting = _running_median(levels, 10)
    lowest, low, middle = np.percentile(lasting, [5, 10, 40], axis=0)
    prominence = (lasting.max(axis=0) - low) / (middle - lowest + 1)
    return bool(prominence.max() > _PROMINENCE)


def _is_voiced(samples: Samples) -> bool:
    """Whether harmonics of one pitch rise over the background for 80 ms. A steady hum is part of the background."""
    import scipy.ndimage

    spectra = _magnitudes(samples, 384, 1024)[:, _PITCH_BINS] + 0.01
    spectra /= np.percentile(spectra, 30, axis=0)
    envelopes = scipy.ndimage.uniform_filter1d(spectra, 51, axis=1)
    ripples = (spectra / envelopes - 1) * np.minimum(envelopes / 3, 1)
    combs = np.cos(2 * np.pi * np.outer(_PITCH_BINS / 1024, _PITCH_LAGS)) / len(_PITCH_BINS)
    strengths = scipy.ndimage.maximum_filter1d(ripples @ combs, 3, axis=1)
    return bool(sliding_window_view(strengths, 8, axis=0).mean(axis=2).max() > _VOICING)


def _rises(samples: Samples) -> bool:
    levels = samples[: len(samples) // _BRIEF * _BRIEF].reshape(-1, _BRIEF).std(axis=1)
    return bool(len(levels) and levels.max() > _RISE * max(levels[0], 1))


def _levels(samples: Samples, rate: int) -> Array:
    """Compute the level in dB of each tenth of a second, from the samples' differences, which are free of rumble."""
    size = min(rate // 10, len(samples) - 1)
    return 10 * np.log10(np.square(sliding_window_view(np.diff(samples), size)[::size], dtype=float).mean(axis=1) + 1)


def is_fainter(samples: Samples, speech: Samples, rate: int) -> bool:
    """Whether a sound is both quieter than the given speech and not clearly above its own background."""
    own = _levels(samples, rate)
    return bool(own.max() < min(_levels(speech, rate).max() - _FAINTER_DB, own.min() + _CLEAR_DB))


def has_speech(samples: Samples, rate: int, after_pause: bool = False) -> bool:
    """Whether a recording holds speech, and not only silence or steady noise.

    Set `after_pause` for a piece that was cut after a pause, and so starts with background noise.
    """
    changes = samples[1:] != samples[:-1]
    changing = np.count_nonzero(changes)
    if not changing or (changing < _CLICK_SECONDS * rate and 2 * changing < len(samples)):  # a pop in muted audio
        return False
    if after_pause and len(samples) * _RATE <= _SHORTEST * rate:
        return _rises(resample(samples, rate, _RATE))
    # Digital silence at the ends would make any noise stand out.
    sound = resample(samples[changes.argmax() : len(samples) - changes[::-1].argmax()], rate, _RATE)
    if len(sound) <= _SHORTEST:
        return bool(sound.std() > 1)
    starts = [*range(0, len(sound) - _PIECE, _PIECE - _RATE), max(len(sound) - _PIECE, 0)]
    pieces = (sound[start : start + _PIECE].astype(np.float64) for start in starts)
    return any(_stands_out(piece) or _is_voiced(piece) for piece in pieces)
