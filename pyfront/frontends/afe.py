from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from pyfront.arrays import Array, Features, Samples
from pyfront.dsp.framing import Framing
from pyfront.dsp.mel_wiener import MelWiener
from pyfront.dsp.spectra import floored_log
from pyfront.dsp.windows import Window
from pyfront.errors import require
from pyfront.frontends.mel_base import MelCepstralFrontend
from pyfront.kernels import kernel

_EQUALISER_STEP = 0.0087890625
_EQUALISER_ENERGY = 211 / 64  # the log energy below which the equaliser does not adapt


@kernel
def _pitch_peaks(contour: Array, shortest: int, longest: int) -> Array:
    peaks = [int(np.argmax(contour))]
    while peaks[-1] + shortest < len(contour):
        start = peaks[-1] + shortest
        peaks.append(start + int(np.argmax(contour[start : peaks[-1] + longest + 1])))
    while peaks[0] - shortest >= 0:
        start = max(peaks[0] - longest, 0)
        peaks.insert(0, start + int(np.argmax(contour[start : peaks[0] - shortest + 1])))
    return np.array(peaks)


@kernel
def emphasise_pitch_pulses(frames: Array, rate: int) -> None:
    """Weight each pitch period in place: its first 80%, where the SNR is highest, by 1.2, and the rest by 0.8."""
    length, reach = frames.shape[1], rate // 2000
    sums, contour, weights = np.zeros(length + 1), np.empty(length), np.empty(length, np.float32)
    for frame in frames:
        for n in range(length):
            sums[n + 1] = sums[n] + abs(frame[n] * frame[n] - frame[max(n - 1, 0)] * frame[min(n + 1, length - 1)])
        for n in range(length):
            contour[n] = sums[min(n + reach + 1, length)] - sums[max(n - reach, 0)]
        peaks = _pitch_peaks(contour, max(rate // 320, 1), rate // 100)
        weights[:] = 0.8
        period = length
        for index in range(len(peaks)):
            period = peaks[index + 1] - peaks[index] if index + 1 < len(peaks) else period
            weights[max(peaks[index] - reach, 0) : max(peaks[index] - reach + 4 * period // 5, 0)] = 1.2
        for n in range(length):
            frame[n] *= (weights[n] + weights[max(n - 1, 0)]) / 2


@kernel
def equalise(cepstra: Array, log_energy: Array, flat: Array) -> None:
    """Apply blind equalisation to the cepstra in place.

    It subtracts an LMS estimate of the channel, which draws the cepstra towards `flat`, those of a flat spectrum.
    """
    bias = np.zeros(len(flat))
    for t in range(len(cepstra)):
        step = _EQUALISER_STEP * min(max(log_energy[t] - _EQUALISER_ENERGY, 0.0), 1.0)
        for d in range(len(flat)):
            cepstra[t, d] -= bias[d]
            bias[d] += step * (cepstra[t, d] - flat[d])


@dataclass(frozen=True)
class Afe(MelCepstralFrontend):
    """A front end modelled on ETSI's advanced one (ES 202 050, sections 5.1 to 5.4 and 9.1), but not bit-exact.

    The first coefficient blends c0 and log energy. Frame dropping is the transform `drop_silence`.
    """

    window: Window = Window("hamming")  # noqa: RUF009
    preemphasis_coefficient: float = 0.9
    low_freq: float = 64.0
    wiener: bool = True
    waveform_processing: bool = True
    blind_equalisation: bool = True

    context_frames: ClassVar[int | None] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.sample_frequency >= 8000, "afe needs a sample_frequency of at least 8000 Hz")

    @cached_property
    def _wiener(self) -> MelWiener:
        return MelWiener(self.sample_frequency)

    def _cepstra_and_energy(self, samples: Samples) -> Array:
        frames = Framing(np.ones(self.length, np.float32), self.shift, 0, self.remove_dc_offset).split(samples)
        if self.waveform_processing:
            emphasise_pitch_pulses(frames, self.sample_frequency)
        frames, energy = replace(self.framing, shift=self.length, remove_dc=False).split_with_energy(frames.ravel())
        return np.column_stack([floored_log(self.filter_bank(frames), self.mel_floor) @ self.dct, floored_log(energy)])

    def compute(self, samples: Samples) -> Features:
        both = self.by_block(self._cepstra_and_energy, self._wiener(samples) if self.wiener else samples)
        cepstra, log_energy = both[:, :-1], both[:, -1]
        if self.blind_equalisation:
            flat = np.log(self.filter_bank(np.ones((1, 1), np.float32))[0]) @ self.dct
            equalise(cepstra[:, 1:], log_energy, flat[1:])
        mean_band = cepstra[:, 0] / self.dct[:, 0].sum()
        return self.arrange(cepstra, 0.6 * mean_band + 0.4 * log_energy)
