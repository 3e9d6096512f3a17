"""Records of how a trained, decoded or scored folder was made. Each extends the record of the step before."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from pyfront import config
from pyfront.engine.fingerprints import content_hash, read_json
from pyfront.errors import located, require
from pyfront.io.atomic import write_under_lock
from pyfront.recognition.system import option_text

TRAINING, DECODING, SCORING = "training.json", "decoding.json", "scoring.json"
CORPUS = "corpus.json"  # in a run's data dirs
DOUBTS = "doubts.json"  # in a folder that was decoded with rejection
HELD_OUT_DIR = "held_out"  # beside a model: the trainings that calibrate its rejection thresholds
LDA_DIR = "lda"  # beside the features of an encoder: the LDA that they have been through
TOO_SHORT, SKIPPED = "too_short", "skipped"  # why an utterance is unusable, and the names of the tables that list them
UNUSABLE = "unusable"  # a decoded folder's table of too short and skipped utterances
DECODED_FILES = ("text", "hyp.ctm", "hyp.mlf", "hyp.json", UNUSABLE, DOUBTS, DECODING)
_VERSION = 1


class Unusable(NamedTuple):
    """An utterance that was left out of training, or whose words count as deleted in a test."""

    set: str
    key: str
    noise: str
    snr: str
    problem: str  # TOO_SHORT or SKIPPED
    reason: str


@dataclass(frozen=True)
class Record:
    """A description of how a trained, decoded or scored folder was made. docs/formats.md explains the fields."""

    version: int = _VERSION
    system: str = "system"
    training: str = "clean"
    set: str = ""
    corpus: str = ""
    fold: tuple[int, ...] = ()  # the fold's number, and the number of folds
    repeat: int | None = None
    changes: dict[str, Any] = field(default_factory=dict)  # options that differed from the system's own
    notes: tuple[str, ...] = ()  # options of the steps that can change a figure
    set_notes: tuple[str, ...] = ()  # what is particular to the test set, such as its words that are not scored
    caveats: tuple[str, ...] = ()
    cpu_seconds: dict[str, float] = field(default_factory=dict)  # of training and of decoding, each with its features
    augmented: bool = False
    outside_data: bool = False
    about: str = ""
    outline: str = ""
    about_corpus: str = ""
    frontend: dict[str, Any] | None = None
    window: tuple[float, ...] = ()  # the frame length and the window's effective length, in ms
    options: dict[str, Any] = field(default_factory=dict)  # of the parts after the transforms, as they were used
    tuning: tuple[Any, ...] = ()  # the rows of tuning.csv
    commit: str = "unknown"
    packages: str = ""
    data: dict[str, str] = field(default_factory=dict)  # a checksum of each data dir
    files: dict[str, str | None] = field(default_factory=dict)  # checksums of the model, text and counts
    unusable: tuple[Any, ...] = ()
    training_speakers: tuple[str, ...] = ()
    speakers: dict[str, str] = field(default_factory=dict)  # of each source utterance of the test set, if known
    distinct_speakers: bool = False  # the user has stated that utterances without a speaker are by different people

    @property
    def label(self) -> str:
        """The system's name with its changes, as --systems would take it."""
        name, *options = self.system.split("@")
        kept = [option for option in options if option.partition("=")[0] not in self.changes]
        return "@".join([name, *kept, *(f"{option}={option_text(value)}" for option, value in self.changes.items())])

    def describes(self, file: Path) -> bool:
        """Whether the file's content matches the checksum in this record."""
        return self.files.get(file.name) == content_hash(file)


def read_record(path: Path) -> Record | None:
    """Read a record, or return None if the file does not exist. A damaged file or a newer format is an error."""
    if not path.exists():
        return None
    stored = read_json(path)
    with located(path):
        require(isinstance(stored.get("version"), int), "damaged; run the step that wrote it again")
        require(stored["version"] <= _VERSION, f"format {stored['version']} is newer than this pyfront reads")
        return config.build(Record, stored)


def corpus_record(data: Path) -> dict[str, Any]:
    """Read what a run noted of a data dir's corpus. A dir of features links to the tables of that data dir."""
    return read_json((data / "utt2spk").resolve().parent / CORPUS)


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write a JSON object with one field per line. A file that already has this content is left untouched."""
    lines = [f" {json.dumps(name)}: {json.dumps(value, ensure_ascii=False)}" for name, value in content.items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if not path.is_file() or path.read_bytes() != text.encode():
        write_under_lock(path, text)
