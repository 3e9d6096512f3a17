"""A user's recogniser: a Python file that defines `transcribe(samples, rate)`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from pyfront.errors import located, require
from pyfront.grammars.files import GrammarFile
from pyfront.settings import Settings
from pyfront.transcribers.base import Speech, Transcribe, Transcriber, Transcript
from pyfront.usercode.data_files import files_used_by
from pyfront.usercode.plugins import call_user_function, code_files, file_of, find_function


def from_function(function: Callable[..., Any], name: str, rate: int | None = None) -> Transcribe:
    """Wrap a function from samples and their rate to text. `rate` is the one to resample to, if any."""

    def transcribe(batch: Sequence[Speech]) -> list[Transcript]:
        with located(f"the recogniser {name}"):
            texts = [call_user_function(function, one.at(rate or one.rate), rate or one.rate) for one in batch]
            for text in texts:
                require(isinstance(text, str), f"it must return its text as a string, not as {type(text).__name__}")
        return list(map(Transcript, texts))

    return transcribe


@dataclass(frozen=True)
class Function(Transcriber):
    """A function in a user's file, which `type` names as FILE.py[:function].

    Only jobs import the file, since importing it may load a large model.
    """

    sample_frequency: int | None = None  # of the audio that it gets; by default, the recording's
    options: Settings = field(default_factory=dict, hash=False)  # further arguments of the function

    def __post_init__(self) -> None:
        require(self._file.is_file(), f"{self._file}: no such file")
        require(1000 <= (self.sample_frequency or 1000) <= 192000, "sample_frequency must be from 1000 to 192000 Hz")

    @property
    def _file(self) -> Path:
        return file_of(self.type) or Path(self.type)

    def code_files(self) -> list[Path]:
        return list(code_files(self._file).values())

    def files(self) -> list[Path]:
        return files_used_by(self.code_files(), self.options)

    def load(self, grammar: GrammarFile | None) -> Transcribe:
        function = partial(find_function(self.type, "transcribe", "samples, rate"), **self.options)
        return from_function(function, self.name, self.sample_frequency)
