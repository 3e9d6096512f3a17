"""Recognisers that take audio and need no training, such as Whisper or a user's function."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pyfront.engine.step import Input, Step
from pyfront.io.non_words import is_non_word
from pyfront.io.tables import read_table, split_words
from pyfront.recognition.audio_model import AudioModel
from pyfront.recognition.system import System
from pyfront.recognition.trust import runnable, trust_own
from pyfront.records import TRAINING
from pyfront.settings import Settings, as_settings
from pyfront.steps.backends.base import Ability, Backend, DecodeRequest, TrainRequest
from pyfront.steps.model_dirs import system_inputs
from pyfront.steps.transcribe import Transcription
from pyfront.transcribers.base import Transcriber, build_transcriber


@dataclass
class WriteModel(Step):
    """The step that writes final.mdl, which names the recogniser and its exact weights."""

    kind, claims = "final", ("final.mdl", TRAINING)
    model: AudioModel
    system_file: Path | None

    @property
    def title(self) -> str:
        return f"Model {self.folder / 'final.mdl'}"

    def settings(self) -> Settings:
        return as_settings(self.model)

    def inputs(self) -> list[Input]:
        return system_inputs(self.system_file)

    def work(self) -> list[Path]:
        self.model.save(self.folder / "final.mdl")
        return [self.folder / "final.mdl"]


class AudioBackend(Backend):
    takes_audio = True

    def __init__(self, transcriber: Transcriber) -> None:
        self.transcriber, self.name = transcriber, f"the recogniser {transcriber.name}"
        self.abilities = frozenset[Ability](["grammar"] if transcriber.takes_grammar else [])

    @classmethod
    def for_system(cls, system: System) -> Self:
        assert system.transcriber is not None
        return cls(system.transcriber)

    @classmethod
    def for_model(cls, model: Path, trusted: bool) -> Self:
        return cls(build_transcriber(AudioModel.load(model, trusted).transcriber))

    def check(self, request: TrainRequest, tests: Sequence[Path]) -> None:
        """Do nothing, since its libraries may not be installed yet, and no slow stage comes before `train`."""

    def train(self, request: TrainRequest) -> None:
        """Download any weights, note any vocabulary, and write final.mdl."""
        system, words = request.system, set[str]()
        if self.transcriber.needs_vocabulary:
            words = set(split_words(" ".join(read_table(request.data / "text", allow_empty=True).values())))
        one_word = system.config.decoder.grammar.type == "isolated"
        prepared = self.transcriber.prepared([word for word in words if not is_non_word(word)], one_word)
        model = AudioModel(as_settings(prepared), system.enhancer, request.audio, request.sample_frequency)
        WriteModel(request.out, model, request.system_file).ensure()
        if runnable(as_settings(model)):
            trust_own(request.out / "final.mdl")

    def decode(self, model: Path, request: DecodeRequest) -> None:
        Transcription(request.out, request.runner, model, request.data, request.options).ensure()
