"""The two-stage mel-warped Wiener filter, after ETSI ES 202 050, section 5.1. Its constants are the standard's."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyfront.arrays import Array, Samples, as_float32
from pyfront.dsp.filterbanks import mel_edges
from pyfront.dsp.spectra import next_power_of_two, power_spectrum
from pyfront.kernels import kernel, vector_kernel

_EPSILON = float(np.exp(-10))
_MIN_SNR = 0.079432823  # -22 dB, as a ratio of magnitudes
_BLOCK_FRAMES = 1024


@kernel
def speech_runs(energies: Array) -> tuple[Array, Array]:
    """Detect speech by frame energy, as `speech_flags` does, and also count the loud frames in a row up to each."""
    runs = np.zeros(len(energies), np.int64)
    flags, mean, run, hangover = np.zeros(len(energies), np.bool_), 0.0, 0, 0
    for index in range(len(energies)):
        t, level = index + 1, 0.5 + 16 * np.log2(1 + energies[index] / 64)
        if t < 10 or level - mean < 20:
            mean = max(mean + (1 / t if t < 10 else 0.03 if level < mean else 0.01) * (level - mean), 80.0)
        if t > 4 and level - mean > 15:
            flags[index], run = True, run + 1
        elif t > 4:
            hangover, run = 15 if run > 4 else hangover, 0
            flags[index], hangover = hangover > 0, max(hangover - 1, 0)
        runs[index] = run
    return flags, runs


def speech_flags(energies: Array) -> Array:
    """Flag the speech frames, which the first stage leaves out of its noise estimate.

    `energies` are sums of 80 squared samples.
    """
    return speech_runs(energies)[0]


@kernel
def wiener_gains(
    power: Array, speech: Array, second_stage: bool, after_silence: bool = False
) -> tuple[Array, Array, Array]:
    """Compute one stage's Wiener gains, as frames by bins, from power spectra.

    Also returns each frame's summed magnitudes of denoised speech and of noise.
    """
    frames, bins = power.shape
    gains, totals = np.empty_like(power), np.zeros((2, frames))
    noise, denoised = np.full(bins, _EPSILON), np.zeros(bins)
    for index in range(frames):
        t = index + 1
        for k in range(bins):
            before = np.float32(0) if after_silence and index == 0 else power[max(index - 1, 0), k]
            smoothed = (power[index, k] + before) / 2
            magnitude = np.sqrt(smoothed)
            if not second_stage:
                noise[k] += 0.0 if speech[index] else max(1 / t, 0.01) * (magnitude - noise[k])
            elif t < 11:
                noise[k] = np.sqrt(noise[k] ** 2 + (smoothed - noise[k] ** 2) / t)
            else:
                ratio = smoothed / noise[k] ** 2
                noise[k] *= np.sqrt(0.9 + 0.1 * ratio / (1 + ratio) * (1 + 1 / (1 + 0.1 * ratio)))
            noise[k] = max(noise[k], _EPSILON)
            rough = 0.98 * denoised[k] + 0.02 * max(magnitude - noise[k], 0.0)
            snr = max(rough / (rough + noise[k]) * magnitude / noise[k], _MIN_SNR)
            gains[index, k] = snr / (1 + snr)
            denoised[k] = gains[index, k] * np.sqrt(power[index, k])
            totals[0, index] += denoised[k]
            totals[1, index] += noise[k]
    return gains, totals[0], totals[1]


@kernel
def strengths(ratios: Array, denoised: Array, lowest_ratio: float) -> Array:
    """Compute the second stage's strength in each frame (gain factorisation): 0.8 on noise, and 0.1 on speech.

    `ratios` are products over three frames of the denoised magnitude divided by that of the noise.
    """
    chosen, strength, low = np.empty(len(ratios)), 0.8, 0.0
    for index in range(len(ratios)):
        t, snr = index + 1, 20 / 3 * np.log10(ratios[index]) if ratios[index] > lowest_ratio else -100 / 3
        if t < 10 or snr - low < 10:
            low += (1 / t if t < 10 else 0.05 if snr < low else 0.01) * (snr - low)
        if denoised[index] > 100:
            strength = min(strength + 0.15, 0.8) if snr < low + 3.5 else max(strength - 0.3, 0.1)
        chosen[index] = strength
    return chosen


def aggression(denoised: Array, noise: Array) -> Array:
    """Compute the gain factorisation's `strengths` from each frame and the two before it."""
    now, before, earlier = (denoised[np.maximum(np.arange(len(noise)) - back, 0)] / noise for back in range(3))
    return strengths(now * before * earlier, denoised, 1e-4)


def band_taps(bands: Array, rate: int, half_taps: int) -> Array:
    """Build the matrix, bands by taps, from band gains to an FIR filter.

    It is the mel-warped inverse DCT with a Hanning window. `bands` is bins by bands, each of unit sum.
    """
    centres = np.concatenate([[0], (np.linspace(0, rate / 2, len(bands)) @ bands)[1:-1], [rate / 2]])
    widths = np.convolve(np.diff(centres), [1, 1]) / rate
    lags = np.arange(-half_taps, half_taps + 1)
    return widths[:, None] * np.cos(2 * np.pi * np.outer(centres, lags) / rate) * np.cos(np.pi * lags / len(lags)) ** 2


def paired_spectra(frames: Array, window: Array, size: int) -> Array:
    """Compute the power spectra of windowed frames, and average each pair of neighbouring bins."""
    blocks = []
    for start in range(0, len(frames), _BLOCK_FRAMES):
        power = power_spectrum(frames[start : start + _BLOCK_FRAMES] * window, size)
        blocks.append(np.column_stack([(power[:, :-1:2] + power[:, 1::2]) / 2, power[:, -1]]))
    return np.concatenate(blocks)


@vector_kernel
def filter_blocks(padded: Array, taps: Array, shift: int) -> Array:
    """Filter each block of `shift` samples with its own row of FIR taps."""
    output = np.zeros((len(taps), shift), np.float32)
    for t in range(len(taps)):
        block = output[t]
        for k in range(taps.shape[1]):
            source, tap = padded[t * shift + k :], taps[t, k]
            for n in range(shift):
                block[n] += tap * source[n]
    return output.ravel()


class MelWiener:
    """The two-stage Wiener filter at `rate` Hz. Calling it denoises a 16-bit-scale signal and keeps its length."""

    def __init__(self, rate: int) -> None:
        self.rate, self.shift, self.length, self.half_taps = rate, rate // 100, rate // 40, rate // 1000
        self.size = next_power_of_two(self.length)
        self._window = as_float32(np.sin(np.pi * (np.arange(self.length) + 0.5) / self.length) ** 2)

    @cached_property
    def to_taps(self) -> Array:
        """The matrix, bins by taps, from gains to an FIR filter: smoothing in 25 mel bands, then `band_taps`."""
        hertz, edges = np.linspace(0, self.rate / 2, self.size // 4 + 1), mel_edges(23, 0, self.rate / 2)
        bands = np.array([np.interp(hertz, edges, peak) for peak in np.eye(len(edges))]).T
        bands /= bands.sum(axis=0)
        return as_float32(bands @ band_taps(bands, self.rate, self.half_taps))

    def _spectra(self, samples: Samples) -> Array:
        """Compute the power spectrum of the frame around each block of 10 ms."""
        margin = (self.length - self.shift) // 2
        frames = sliding_window_view(np.pad(samples, (margin, margin + 1), "symmetric"), self.length)[:: self.shift]
        return paired_spectra(frames[: len(samples) // self.shift], self._window, self.size)

    def _filtered(self, samples: Samples, gains: Array) -> Samples:
        return filter_blocks(np.pad(samples, self.half_taps), as_float32(gains) @ self.to_taps, self.shift)

    def __call__(self, samples: Samples) -> Samples:
        signal = np.pad(as_float32(samples), (0, -len(samples) % self.shift), "symmetric")
        speech = speech_flags(np.square(signal).reshape(-1, self.shift).mean(axis=1) * 80)
        gains, denoised, _ = wiener_gains(self._spectra(signal), speech, False)
        signal = self._filtered(signal, gains)
        gains, _, noise = wiener_gains(self._spectra(signal), speech, True)
        return self._filtered(signal, 1 + as_float32(aggression(denoised, noise))[:, None] * (gains - 1))[
            : len(samples)
        ]
