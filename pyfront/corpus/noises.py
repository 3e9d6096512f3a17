"""Noises: recordings in folders, and those that an equation defines."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from pyfront.arrays import Array, Samples, seeded
from pyfront.corpus.channels import one_pole_lowpass
from pyfront.dsp.resampling import resample
from pyfront.errors import PyfrontError, first_few, require
from pyfront.io.audio import AUDIO_SUFFIXES, read_audio_file

_SECONDS = 60
_CHIRP_SECONDS = 0.032
_SWEEPS_PER_SECOND = 5.5  # at which HASE lowers the siren's peak by the 10 dB of the AMFCC paper


def _chirp(time: Array, rate: int) -> Samples:
    """From 0 to 4 kHz in every 32 ms."""
    elapsed = np.arange(len(time)) % round(_CHIRP_SECONDS * rate) / rate
    return np.sin(np.pi * 4000 / _CHIRP_SECONDS * elapsed**2)


def _horn(hertz: Array, rate: int) -> Samples:
    """A tone of this changing pitch, with two overtones."""
    phase = 2 * np.pi * np.cumsum(hertz) / rate
    return np.sin(phase) + 0.3 * np.sin(2 * phase) + 0.1 * np.sin(3 * phase) * (rate > 8100)


def _siren(time: Array, rate: int) -> Samples:
    """A slow wail between 650 and 1350 Hz."""
    return _horn(1000 + 350 * np.sin(2 * np.pi * time / 3), rate)


def _sweeping_siren(time: Array, rate: int) -> Samples:
    """A yelp over about the same range, whose pace and pitch wander, so that it never repeats."""
    moments = np.arange(0, time[-1] + 1, 0.5)
    pace, pitch = (
        np.interp(time, moments, seeded(name).uniform(0.85, 1.15, len(moments))) for name in ("pace", "pitch")
    )
    return _horn(1000 * pitch + 350 * np.sin(2 * np.pi * _SWEEPS_PER_SECOND * np.cumsum(pace) / rate), rate)


GENERATED: dict[str, Callable[[Array, int], Samples]] = {
    "white": lambda time, rate: seeded("white").standard_normal(len(time)),
    "pink": lambda time, rate: one_pole_lowpass(seeded("pink").standard_normal(len(time)), 250, rate),
    "chirp": _chirp,
    "siren": _siren,
    "sweeping_siren": _sweeping_siren,
}


def list_noises(folder: Path) -> dict[str, Path]:
    """Each audio file is a noise, and so is the first file of each subfolder, as DEMAND keeps its channels."""
    require(folder.is_dir(), f"{folder}: no such folder of noises")
    found: dict[str, Path] = {}
    for path in sorted(folder.absolute().iterdir()):
        candidates = sorted(path.iterdir()) if path.is_dir() else [path]
        audio = [file for file in candidates if file.suffix.lower() in AUDIO_SUFFIXES and file.name[0] != "."]
        if audio:
            name = "_".join(path.stem.split())
            require(name not in found, f"{folder} has two noises called {name}")
            found[name] = audio[0]
    require(found, f"{folder} holds no audio ({', '.join(AUDIO_SUFFIXES)})")
    return found


def find_noises(names: Iterable[str], folders: Iterable[Path]) -> dict[str, str | None]:
    """Each name's file in the first folder that has it, or None for a generated noise."""
    recorded: dict[str, str | None] = dict.fromkeys(GENERATED)
    for folder in reversed(list(folders)):
        recorded |= {name: str(path) for name, path in list_noises(folder).items()}
    for name in names:
        if name not in recorded:
            known = first_few(sorted(recorded), 20)
            raise PyfrontError(f"no noise called '{name}' (there are {known}); put {name}.wav in a --noise-dir")
    return {name: recorded[name] for name in names}


def load_noise(name: str, path: str | None, rate: int) -> Samples:
    if path is None:
        return 1000 * GENERATED[name](np.arange(_SECONDS * rate) / rate, rate)
    audio = read_audio_file(path, rate)
    channel = audio.samples[:, 0].astype(np.float64)
    require(channel.std() > 0, f"{path}: the noise is silent")
    return resample(channel - channel.mean(), audio.rate, rate)
