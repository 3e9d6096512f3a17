"""The interface of a recogniser that takes audio and needs no training."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from pyfront.arrays import Array
from pyfront.dsp.pauses import cut_at_pauses
from pyfront.dsp.resampling import resample
from pyfront.dsp.samples import FULL_SCALE
from pyfront.grammars.files import GrammarFile
from pyfront.settings import Settings, build
from pyfront.usercode.plugins import file_of, subclasses_in

NAMES = ("command", "pocketsphinx", "wav2vec2", "whisper")  # each is a module of this package


class Speech(NamedTuple):
    """One utterance, as float32 samples from -1 to 1 at a rate in Hz."""

    samples: Array
    rate: int

    def at(self, rate: int) -> Array:
        return resample(self.samples, self.rate, rate)

    def pieces(self, rate: int, longest: float) -> list[Array]:
        """Resample the utterance and, if it lasts more than `longest` seconds, cut it at its pauses."""
        scale = np.float32(FULL_SCALE)
        return [piece / scale for _, piece in cut_at_pauses([self.at(rate) * scale], rate, longest)]


class Transcript(NamedTuple):
    """A recogniser's raw text. `looped` says that it repeated itself without end, and was stopped."""

    text: str
    looped: bool = False


Transcribe: TypeAlias = Callable[[Sequence[Speech]], list[Transcript]]


@dataclass(frozen=True)
class Transcriber:
    """The options of a recogniser that takes audio. A subclass adds its own, and implements `load`."""

    type: str

    extra: ClassVar[str | None] = None  # the optional packages that it needs
    takes_grammar: ClassVar[bool] = False
    batch_size: ClassVar[int] = 1  # utterances in one call

    @property
    def name(self) -> str:
        """What it is called in messages and in the report."""
        return Path(self.type).name

    @property
    def known_language(self) -> str | None:
        """The code of the language that it writes, if its options show that."""
        return None

    @property
    def needs_vocabulary(self) -> bool:
        """Whether it is constrained to the words of a training set."""
        return False

    def prepared(self, vocabulary: Collection[str], one_word: bool) -> Self:
        """Check the options, download any weights, and return the options that a model file should keep."""
        return self

    def code_files(self) -> list[Path]:
        """List the user's Python files that it runs."""
        return []

    def files(self) -> list[Path]:
        """List the other files and folders that it reads, apart from weights that have a checksum."""
        return []

    def load(self, grammar: GrammarFile | None) -> Transcribe:
        """Load the model, and return a function that transcribes a batch of utterances."""
        raise NotImplementedError


def is_transcriber(backend: Settings) -> bool:
    """Whether a system's `backend` takes audio, rather than being a folder of scripts."""
    kind = str(backend.get("type"))
    return kind in NAMES or (file_of(kind) is not None and not Path(kind).is_dir())


def build_transcriber(settings: Settings) -> Transcriber:
    """Build a recogniser from its `type` and options. An unknown option raises `PyfrontError`."""
    if settings["type"] not in NAMES:
        own = {name: value for name, value in settings.items() if name in ("type", "sample_frequency")}
        others = {name: value for name, value in settings.items() if name not in (*own, "options")}
        settings = own | {"options": settings.get("options", {}) | others}
    module = import_module(f"{__package__}.{settings['type'] if settings['type'] in NAMES else 'function'}")
    return build(subclasses_in(module, Transcriber)[0], settings)
