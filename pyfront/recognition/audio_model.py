"""The model file of a recogniser that takes audio. It names the weights, and does not hold them."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pyfront.arrays import Samples
from pyfront.dsp.samples import FULL_SCALE
from pyfront.enhancers.base import Enhancer
from pyfront.errors import located
from pyfront.io.bundles import kind_of, read_bundle, write_bundle
from pyfront.io.utterances import AudioOptions
from pyfront.migrations import migrated_whisper
from pyfront.recognition.fitted import BACKEND
from pyfront.recognition.trust import require_trust, runnable
from pyfront.settings import Settings, as_settings, build
from pyfront.transcribers.base import Speech

KIND, _VERSION = "transcriber", 1


def _stored(path: Path) -> Settings | None:
    """Read the settings in a model file, or return None if its recogniser takes features."""
    kind = kind_of(path)
    if kind == BACKEND:
        return migrated_whisper(read_bundle(path, BACKEND, _VERSION)[0], path)
    return read_bundle(path, KIND, _VERSION)[0] if kind == KIND else None


def takes_audio(model: Path) -> bool:
    return _stored(model) is not None


@dataclass(frozen=True)
class AudioModel:
    """A recogniser's settings, with how its audio is read and enhanced."""

    transcriber: Settings
    enhancer: Enhancer | None = None
    audio: AudioOptions = field(default_factory=AudioOptions)
    sample_frequency: int | None = None  # at which the audio is read; by default, each recording's own

    def save(self, path: Path) -> None:
        write_bundle(path, KIND, _VERSION, as_settings(self), {})

    @classmethod
    def load(cls, path: Path, trusted: bool = False) -> "AudioModel":
        """Read a model file. One that would run code needs the user's trust, or `trusted=True`."""
        stored = _stored(path) or {}
        with located(path):
            if not trusted:
                require_trust(path, runnable(stored))
            return build(cls, stored)

    def speech(self, samples: Samples, rate: int) -> Speech:
        """Apply any enhancer to samples on the 16-bit scale, and return them as a recogniser takes them."""
        enhanced = self.enhancer.apply(samples, rate) if self.enhancer else samples
        return Speech(np.asarray(enhanced, np.float32) / np.float32(FULL_SCALE), rate)
