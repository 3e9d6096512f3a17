"""A user's recogniser: a shell command that is given a WAV file and prints its text."""

from dataclasses import dataclass
from pathlib import Path

from pyfront.arrays import Array
from pyfront.errors import require
from pyfront.grammars.files import GrammarFile
from pyfront.io.tables import decode_text
from pyfront.io.wav_command import as_line, run_on_wav
from pyfront.transcribers.base import Transcribe, Transcriber
from pyfront.transcribers.function import from_function


@dataclass(frozen=True)
class Command(Transcriber):
    """A command in which `{in}` stands for the WAV file. Without `{in}`, the file is its last argument."""

    command: tuple[str, ...] = ()
    sample_frequency: int | None = None  # of the file; by default, the recording's

    def __post_init__(self) -> None:
        require(self.command, "give its `command`")
        require(1000 <= (self.sample_frequency or 1000) <= 192000, "sample_frequency must be from 1000 to 192000 Hz")

    @property
    def name(self) -> str:
        return Path(self.command[0].strip("'")).name

    def _text(self, samples: Array, rate: int) -> str:
        line = as_line(self.command)
        with run_on_wav(line if "{in}" in line else line + " {in}", samples, rate) as output:
            return decode_text(output.read_bytes())

    def load(self, grammar: GrammarFile | None) -> Transcribe:
        return from_function(self._text, self.name, self.sample_frequency)
