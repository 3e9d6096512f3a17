"""The interface between the steps and a recogniser: our own HMMs, a back end's scripts, or one that takes audio."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self, TypeAlias

from pyfront.engine.jobs import Runner
from pyfront.errors import require
from pyfront.io.bundles import kind_of
from pyfront.io.utterances import AudioOptions
from pyfront.recognition.audio_model import takes_audio
from pyfront.recognition.system import System
from pyfront.transforms.pipeline import Pipeline

if TYPE_CHECKING:
    from pyfront.steps.decode import DecoderOptions

# `language` is a lexicon and a language model, and `search` the decoder's other options, such as its beam.
Ability: TypeAlias = Literal["align", "confidence", "grammar", "language", "reject", "search"]
_REMEDIES = {"language": "; write NAME@backend=kaldi", "search": "; set its options in the system"}
NO_DATA = Path(os.devnull)  # the training data of a zero-shot system


@dataclass(frozen=True)
class TrainRequest:
    runner: Runner
    system: System
    data: Path  # has feats.scp and text
    out: Path  # gets final.mdl
    stats: Path  # gets speakers' statistics and fitted transforms
    passes: Path  # gets the training itself, which systems that differ only at test time share
    subset: int | None = None
    reject: bool = False
    lexicon: Path | None = None
    lm: Path | None = None
    system_file: Path | None = None  # the system.yaml of a run's plan, which the model's stamp then watches
    # How a recogniser that takes audio reads it. Any other gets its features ready made.
    audio: AudioOptions = field(default_factory=AudioOptions)
    sample_frequency: int | None = None


@dataclass(frozen=True)
class DecodeRequest:
    runner: Runner
    data: Path
    out: Path  # gets `text` and `unusable`
    stats: Path  # gets any speakers' statistics
    options: "DecoderOptions"
    align: bool = False
    keep_silences: bool = False

    def stats_for(self, pipeline: Pipeline) -> Path:
        """Return the folder for speakers' statistics. After a fitted transform, models cannot share them."""
        return self.out / "cmvn" if pipeline.learners else self.stats


class Backend(ABC):
    """A kind of recogniser, which says in `abilities` what it can do beyond training and plain decoding."""

    name: str  # for messages
    abilities: frozenset[Ability]
    takes_audio = False  # and so decodes data dirs that have no features

    @classmethod
    @abstractmethod
    def for_system(cls, system: System) -> Self: ...

    @classmethod
    @abstractmethod
    def for_model(cls, model: Path, trusted: bool) -> Self: ...

    def require(self, ability: Ability, flag: str) -> None:
        """Refuse an option that needs an ability which this recogniser lacks."""
        require(ability in self.abilities, f"{self.name} takes no {flag}{_REMEDIES.get(ability, '')}")

    @abstractmethod
    def check(self, request: TrainRequest, tests: Sequence[Path]) -> None:
        """Refuse, before any features are made, what training or decoding would fail on."""

    @abstractmethod
    def train(self, request: TrainRequest) -> None:
        """Train the system unless it is up to date, and write final.mdl."""

    @abstractmethod
    def decode(self, model: Path, request: DecodeRequest) -> None:
        """Decode or align a data dir with the model that this was made for, unless that is up to date."""


def _class_in(name: str) -> type[Backend]:
    """Import a recogniser's module only when it is asked for, since it calls steps that use this interface."""
    module = import_module(f"{__package__}.{name}")
    return next(one for one in Backend.__subclasses__() if one.__module__ == module.__name__)


def backend_for(system: System) -> Backend:
    return _class_in("audio" if system.transcriber else "scripts" if system.config.backend else "hmm").for_system(
        system
    )


def backend_of(model: Path, trusted: bool) -> Backend:
    """Return the recogniser that wrote a model file. One that would run code needs the user's trust, or `trusted`."""
    name = "audio" if takes_audio(model) else "scripts" if kind_of(model) == "backend" else "hmm"
    return _class_in(name).for_model(model, trusted)
