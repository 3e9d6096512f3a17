"""Framing for all front ends, in Kaldi's order: DC removal, raw energy, pre-emphasis, window."""

from dataclasses import dataclass

import numpy as np

from pyfront.arrays import Array, Samples, as_float32
from pyfront.kernels import vector_kernel


def count_frames(samples: int, length: int, shift: int) -> int:
    """Count the whole frames that fit in a signal. All three arguments are in samples."""
    return max(0, 1 + (samples - length) // shift)


def pad_for_centred_frames(samples: Samples, length: int, shift: int) -> Samples:
    """Mirror the ends, so that ordinary framing gives Kaldi's `snip-edges=false` frames."""
    frames = (len(samples) + shift // 2) // shift
    before, total = length // 2 - shift // 2, (frames - 1) * shift + length
    padded = np.pad(samples, (max(before, 0), length), "symmetric")
    return padded[max(-before, 0) :][: total if frames else 0]


@vector_kernel
def _split(
    samples: Array, shift: int, window: Array, coefficient: float, remove_dc: bool, frames: Array, energy: Array
) -> None:
    length, preemphasis = len(window), np.float32(coefficient)
    for index in range(len(frames)):
        source, frame = samples[index * shift : index * shift + length], frames[index]
        mean = np.float32(0)
        if remove_dc:
            for n in range(length):
                mean += source[n]
            mean /= np.float32(length)
        total = np.float32(0)
        for n in range(length):
            total += (source[n] - mean) * (source[n] - mean)
        energy[index] = total
        frame[0] = (source[0] - mean) * (np.float32(1) - preemphasis) * window[0]
        current, taper, rest = source[1:], window[1:], frame[1:]
        for n in range(length - 1):
            rest[n] = ((current[n] - mean) - preemphasis * (source[n] - mean)) * taper[n]


@dataclass(frozen=True)
class Framing:
    """Settings for cutting a signal into float32 frames, as frames by samples. `shift` is in samples."""

    window: Array  # float32
    shift: int
    preemphasis: float
    remove_dc: bool

    def split_with_energy(self, samples: Samples) -> tuple[Array, Array]:
        """Cut a signal into frames, and also return each frame's energy before pre-emphasis and windowing."""
        count = count_frames(len(samples), len(self.window), self.shift)
        frames = np.empty((count, len(self.window)), np.float32)
        energy = np.empty(count, np.float32)
        samples = as_float32(samples)
        _split(samples, self.shift, self.window, float(self.preemphasis), self.remove_dc, frames, energy)
        return frames, energy

    def split(self, samples: Samples) -> Array:
        return self.split_with_energy(samples)[0]
