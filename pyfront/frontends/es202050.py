from dataclasses import dataclass

import numpy as np

from pyfront.arrays import Array, Features, Samples
from pyfront.dsp import etsi_cepstrum as etsi
from pyfront.dsp.etsi_vad import detect_speech
from pyfront.dsp.etsi_wiener import LOST_BLOCKS, denoise
from pyfront.frontends.afe import equalise
from pyfront.frontends.es201108 import Es201108
from pyfront.kernels import kernel

_LOST_ROWS = 2 * LOST_BLOCKS + 2  # the output has this many rows fewer than the input has blocks of 10 ms
_SHORTEST_PERIOD, _LONGEST_PERIOD = 25, 79
_WINDOW = 0.54 - 0.46 * np.cos(2 * np.pi * (np.arange(etsi.LENGTH) + 0.5) / etsi.LENGTH)
_ENERGY_BLEND = np.array([0.6 / 23, 0.4])
_FLAT_CEPSTRUM = np.array([
    -6.618909, 0.198269, -0.740308, 0.055132, -0.227086, 0.144280,
    -0.112451, -0.146940, -0.327466, 0.134571, 0.027884, -0.114905,
])  # fmt: skip


@kernel
def _teager_contour(frame: Array) -> Array:
    """Compute a frame's smoothed Teager energy, in whole numbers as in the standard, so that neighbours can tie."""
    last, energy, contour = len(frame) - 1, np.empty(len(frame)), np.zeros(len(frame))
    for n in range(len(frame)):
        energy[n] = np.floor(abs(frame[n] * frame[n] - frame[max(n - 1, 0)] * frame[min(n + 1, last)]) / 4 + 0.5)
    for n in range(len(frame)):
        for near in range(n - 4, n + 5):
            contour[n] += energy[min(max(near, 0), last)]
    return contour


@kernel
def _next_peak(contour: Array, peak: int, direction: int) -> int:
    """Find the next pitch peak after `peak` (`direction` 1) or before it (-1). The farthest wins a tie."""
    best = peak + direction * _SHORTEST_PERIOD
    for gap in range(_SHORTEST_PERIOD, _LONGEST_PERIOD + 1):
        n = peak + direction * gap
        best = n if 0 <= n < len(contour) and contour[n] >= contour[best] else best
    return best


@kernel
def _process_waveform(frames: Array) -> None:
    """Weight each pitch period in place: its first 80% by 1.2, and the rest by 0.8.

    Each row starts with the sample before its frame, which is left unchanged.
    """
    weights = np.empty(etsi.LENGTH)
    for row in frames:
        frame = row[1:]
        if np.sum(frame * frame) < 100:
            continue
        contour = _teager_contour(frame)
        peaks = [int(np.argmax(contour))]
        while peaks[-1] + _SHORTEST_PERIOD < len(frame):
            peaks.append(_next_peak(contour, peaks[-1], 1))
        while peaks[0] - _SHORTEST_PERIOD > 0:
            peaks.insert(0, _next_peak(contour, peaks[0], -1))
        weights[:], period = 0.8, 0
        for index in range(len(peaks)):
            period = peaks[index + 1] - peaks[index] if index + 1 < len(peaks) else period
            weights[max(peaks[index] - 4, 0) : max(peaks[index] - 4 + (4 * period + 4) // 5, 0)] = 1.2
        for n in range(len(frame)):
            frame[n] *= (weights[n] + weights[min(n + 1, len(frame) - 1)]) / 2


@dataclass(frozen=True)
class Es202050(Es201108):
    """The terminal side of ETSI ES 202 050, the advanced front end, at 8 kHz and unquantised.

    Its columns are c1..c12, c0 and log energy. Its filters look ahead, so the last 40 ms or so give no frames.
    """

    waveform_processing: bool = True
    blind_equalisation: bool = True
    blend_energy: bool = False  # one column in place of c0 and log energy, as the standard's server makes it
    speech_flag: bool = False  # add a column that is 1 where the standard's detector finds speech, and else 0

    def _cepstra(self, frames: Array) -> Array:
        if self.waveform_processing:
            frames = frames.copy()
            _process_waveform(frames)
        return etsi.cepstra(frames, 0.9, _WINDOW, 2, -10)

    def _analyse(self, samples: Samples) -> Array:
        denoised = denoise(samples)
        blocks = etsi.blocks_of_frames(etsi.remove_offset(denoised.samples, 1 - 1 / 1024))
        features = np.concatenate([self._cepstra(frames) for frames in blocks])
        if self.blind_equalisation:
            equalise(features[:, :12], features[:, -1], _FLAT_CEPSTRUM)
        return np.column_stack([features, detect_speech(denoised.gains, denoised.band_gains, denoised.runs)])

    def compute(self, samples: Samples) -> Features:
        samples = self.at_8_khz(samples)
        blocks = max(len(samples) // etsi.SHIFT, _LOST_ROWS + 1)  # audio too short for a frame is padded to one
        samples = np.pad(samples, (0, blocks * etsi.SHIFT))[: blocks * etsi.SHIFT]
        silent = int(np.argmax(samples != 0)) // etsi.SHIFT if samples.any() else blocks
        rows = np.zeros((blocks - _LOST_ROWS, 15))  # leading digital silence gives zeros, and is not analysed
        if silent < len(rows):
            rows[silent:] = self._analyse(samples[silent * etsi.SHIFT :])
        if self.blend_energy:
            rows = np.column_stack([rows[:, :12], rows[:, 12:14] @ _ENERGY_BLEND, rows[:, 14]])
        return rows if self.speech_flag else rows[:, :-1]
