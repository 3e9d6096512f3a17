"""The options of one run of the recipe. Standard library only: they are checked before anything is installed."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal

from pyfront.errors import require
from pyfront.scoring.alignment import Costs

CORPORA = ("demo", "aurora2", "open", "kaldi", "words")
USUAL_RATE = 8000  # where neither the corpus nor --sample-frequency says otherwise


@dataclass(frozen=True)
class RunOptions:
    corpus: str
    corpus_dir: Path | None
    noise_dir: Path | None
    isolated: bool | None
    words: str | None
    train_set: str | None
    test_sets: str | None
    folds: int | None
    repeats: int
    systems: str | None
    experiment: str | None
    sweep: list[str]
    train: str | None
    stage: int
    stop_stage: int
    nj: int | None
    cmd: str
    work_dir: Path
    costs: Costs
    byte_order: Literal["auto", "big", "little"]
    sample_frequency: int | None
    resample: bool
    channel: int
    skip_bad: bool
    write_feats: bool
    drop_feats: bool
    align: bool
    confidence: bool
    check: bool
    verbose: bool
    no_commands: bool
    lexicon: str | None = None
    lm: str | None = None
    room_dir: Path | None = None
    grammar: str | None = None
    rule: str | None = None
    reject: bool = False
    unknown_words: str | None = None
    clips: str | None = None
    noises: str | None = None
    known_speakers: bool = False
    speaker_pattern: str | None = None
    distinct_speakers: bool = False
    raw_rate: int | None = None

    @property
    def decodes_one_word(self) -> bool:
        """Whether the grammar is that of isolated words: by default, for --corpus words without --grammar or --lm."""
        if self.isolated is not None:
            return self.isolated
        return self.corpus == "words" and not (self.grammar or self.lm)


RUN_OPTIONS = [field.name for field in fields(RunOptions)]


def script_settings() -> list[str]:
    """Return the names of the settings at the top of the current run.sh, as steps/stages.sh exports them."""
    return os.environ.get("PYFRONT_RUN_SETTINGS", "").split()


def shown(path: Path) -> str:
    """Format a path relative to the current folder if it lies inside it, so that printed commands are short."""
    here = os.getcwd()
    inside = str(path).removeprefix(f"{here}/")
    return str(path) if inside.startswith(("-", "~")) else inside


def format_line(*values: object) -> str:
    """Join values into a tab-separated line, as steps/stages.sh reads it."""
    texts = [shown(value) if isinstance(value, Path) else str(value) for value in values]
    for text in texts:
        require("\t" not in text and "\n" not in text, f"{text!r}: a name or path cannot hold a tab or a line break")
    return "\t".join(texts)
