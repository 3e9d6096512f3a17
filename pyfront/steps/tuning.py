"""The step that chooses among a system's candidates, from their scores on development data."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pyfront.engine.console import detail
from pyfront.engine.step import Input, Step
from pyfront.io.atomic import write_text
from pyfront.io.tables import read_text
from pyfront.scoring.aurora_tables import figure
from pyfront.scoring.results import Result, headline, mean_wer
from pyfront.scoring.tables import Table
from pyfront.steps.scoring import read_errors

CHOSEN = "chosen"
HEADER = ["Candidate", "WER", ""]


def tuning_settings(names: Sequence[str], snr_range: Sequence[int], prefer_earlier: bool) -> dict[str, Any]:
    return {"candidates": list(names), "snr_range": list(snr_range), "prefer_earlier": prefer_earlier}


def choose(wers: dict[str, float], words: int, prefer_earlier: bool) -> str:
    """Choose the first candidate with the fewest errors.

    With `prefer_earlier`, choose the first that is within one standard error of the fewest. `wers` are percentages of
    `words`.
    """
    errors = {name: wer * words / 100 for name, wer in wers.items()}
    fewest = min(errors.values())
    allowed = fewest + math.sqrt(fewest + 2) * prefer_earlier  # the 2 keeps a single word from deciding
    return next(name for name, count in errors.items() if count <= allowed)


def read_tuning(folder: Path) -> list[list[str]]:
    """Read the rows of a folder's tuning.csv without the header, or return an empty list if there is no such file."""
    lines = read_text(folder / "tuning.csv").splitlines() if (folder / "tuning.csv").exists() else []
    rows = [row for row in csv.reader(lines) if len(row) == len(HEADER)]
    return [[name.removeprefix("'"), *rest] for name, *rest in rows[1:]]


class Tuning(Step):
    """The step that chooses a candidate by its development WER, and marks it in tuning.csv."""

    kind, claims = "tune", ("tuning.csv",)

    def __init__(self, scored: dict[str, Path], snr_range: Sequence[int], prefer_earlier: bool, folder: Path) -> None:
        super().__init__(folder, f"Choice among {len(scored)} candidates")
        self.scored, self.snr_range, self.prefer_earlier = scored, snr_range, prefer_earlier

    def settings(self) -> dict[str, Any]:
        return tuning_settings(list(self.scored), self.snr_range, self.prefer_earlier)

    def inputs(self) -> list[Input]:
        return [Input(folder / "conditions.json") for folder in self.scored.values()]

    def work(self) -> list[Path]:
        wers, words = {}, 0
        for name, folder in self.scored.items():
            errors = read_errors([("dev", folder)])
            covered = headline(errors, self.snr_range)
            wers[name] = mean_wer(Result(name, "", errors), covered) or 0.0
            words = sum(errors[condition].words for condition in covered)
        best = choose(wers, words, self.prefer_earlier)
        rows = [[name, figure(wer), CHOSEN * (name == best)] for name, wer in wers.items()]
        write_text(self.folder / "tuning.csv", Table("", HEADER, rows).csv())
        detail(f"  {best}, with a WER of {figure(wers[best])}")
        return [self.folder / "tuning.csv"]
