"""A degradation, a noise or a room as a function on arrays, for use in a PyTorch dataset or any other program."""

import zlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pyfront.arrays import Array, Samples
from pyfront.corpus import noises, rooms
from pyfront.corpus.degradations.suite import Degradation, chosen_degradations
from pyfront.corpus.mixing import Conditions, Mixer
from pyfront.dsp.samples import as_rate, as_samples, as_vector
from pyfront.errors import require


class Distortion:
    """A function that distorts audio. It can be pickled, as a DataLoader's workers need."""

    def _apply(self, samples: Samples, rate: int, key: str, talker: Samples | None) -> Samples:
        raise NotImplementedError

    def __call__(self, samples: ArrayLike, rate: int, key: str | None = None, talker: ArrayLike | None = None) -> Array:
        """Distort one channel of samples at a rate in Hz, and return float32 samples on the scale that they came in.

        `key` seeds anything random, and is usually the utterance's id. Add the epoch to it for a fresh draw in each.
        Without a key, the samples are the seed. `talker` is the competing speech for the degradation `talker`.
        """
        signal, factor = as_vector(samples, float)
        require(len(signal), "there are no samples")
        key = str(zlib.crc32(signal.tobytes())) if key is None else key
        other = None if talker is None else as_samples(talker, float)
        return (self._apply(signal * (factor or 1), as_rate(rate), key, other) / (factor or 1)).astype(np.float32)


@dataclass(frozen=True)
class _Degrade(Distortion):
    degradation: Degradation

    def _apply(self, samples: Samples, rate: int, key: str, talker: Samples | None) -> Samples:
        return self.degradation.apply(samples, rate, key, talker)


_noise_at, _room_at = lru_cache(16)(noises.load_noise), lru_cache(64)(rooms.load_room)


@dataclass(frozen=True)
class _AddNoise(Distortion):
    name: str
    path: str | None
    snr: float

    def _apply(self, samples: Samples, rate: int, key: str, talker: Samples | None) -> Samples:
        require(np.ptp(samples) > 0, "the samples are silent, so they can have no SNR")
        mixer = Mixer(samples, rate, Conditions(), key, is_pcm=True)
        return mixer.mix(_noise_at(self.name, self.path, rate), self.snr, [self.name, key])


@dataclass(frozen=True)
class _Reverberate(Distortion):
    path: Path

    def _apply(self, samples: Samples, rate: int, key: str, talker: Samples | None) -> Samples:
        return _room_at(self.path, rate)[0].reverberate(samples)


def load_degradation(name: str, severity: int) -> Distortion:
    """Return a degradation of the standard suite, or the one in FILE.py[:function], at a severity from 1 to 4."""
    chosen = chosen_degradations([f"{name}:{severity}"])
    require(len(chosen) == 1, f"{name} is a suite; name one of its degradations")
    chosen[0].check()
    return _Degrade(chosen[0])


def load_noise(noise: str | Path, snr: float) -> Distortion:
    """Return a function that adds a noise at an SNR in dB, which is measured as for Aurora-2.

    `noise` is a recording, a folder of recordings, or the name of a generated noise such as `chirp`.
    """
    if noise in noises.GENERATED:
        return _AddNoise(str(noise), None, snr)
    require(Path(noise).exists(), f"{noise}: no such file, and no generated noise ({', '.join(noises.GENERATED)})")
    return _AddNoise(Path(noise).stem, str(Path(noise).absolute()), snr)


def load_room(response: str | Path) -> Distortion:
    """Return a function that convolves audio with the impulse response in a file, keeping its length and energy."""
    require(Path(response).is_file(), f"{response}: no such file")
    return _Reverberate(Path(response).absolute())
