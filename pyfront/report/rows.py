"""Pooling the sets, folds and repeats of scored folders into the rows of a table."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple, TypeAlias

from pyfront.errors import shown
from pyfront.records import NO_TRAINING, TUNING_HEADER, Record, Unusable, read_details, read_errors, set_label
from pyfront.report.tables import Table
from pyfront.scoring.estimates import Utterances
from pyfront.scoring.results import Condition, Result

Decoded: TypeAlias = list[tuple[str, Path]]  # each test set's name and folder, in each fold


class ScoredFolder(NamedTuple):
    path: Path
    record: Record

    @property
    def place(self) -> tuple[tuple[int, ...], int | None]:
        return self.record.fold, self.record.repeat


@dataclass
class Row:
    """One row of a results table: a system on one training set, pooled over its test sets, folds and repeats."""

    label: str
    folders: list[ScoredFolder]
    has_namesake: bool = False  # another row has the same label and training; the later ones are numbered

    @property
    def first(self) -> Record:
        return self.folders[0].record

    @property
    def training(self) -> str:
        return self.first.training

    @property
    def trainings(self) -> dict[Any, Record]:
        """One record for each fold and repeat."""
        return {folder.place: folder.record for folder in self.folders}

    @property
    def repeats(self) -> list[Decoded]:
        repeats = defaultdict(list)
        for path, record in self.folders:
            repeats[record.repeat or 0].append((record.set, path))
        return [repeats[number] for number in sorted(repeats)]

    @property
    def decoded(self) -> Decoded:
        return [item for repeat in self.repeats for item in repeat]

    @cached_property
    def result(self) -> Result:
        return Result(self.label, self.training, read_errors(self.decoded))

    @property
    def is_zero_shot(self) -> bool:
        return self.training == NO_TRAINING

    @staticmethod
    def details_of(folder: ScoredFolder) -> dict[Condition, dict[str, list[Any]]]:
        return read_details([(folder.record.set, folder.path)])

    @property
    def utterances(self) -> list[Utterances]:
        """Each repeat's counts by utterance, as `SignFlips.wers` takes them."""
        return [{one: row["utterances"] for one, row in read_details(own).items()} for own in self.repeats]

    @cached_property
    def quality(self) -> dict[Condition, dict[str, float]]:
        """Each condition's STOI and SI-SDR, averaged over any folds. It is empty without an enhancer."""
        found = defaultdict[Condition, dict[str, list[float]]](lambda: defaultdict(list))
        for _, record in self.folders:
            for noise, snr, measures in record.quality:
                for name, value in measures.items():
                    found[Condition(set_label(record.set), noise, snr)][name].append(value)
        return {one: {name: fmean(values) for name, values in own.items()} for one, own in found.items()}

    @cached_property
    def speaker_of(self) -> dict[str, str]:
        """The speaker of each source utterance. Unknown speakers all count as one, so that there are no intervals."""
        known = {source: speaker for _, record in self.folders for source, speaker in record.speakers.items()}
        unknown = read_details((record.set, path) for path, record in self.folders if not record.speakers).values()
        return {row[0]: "" for details in unknown for row in details["utterances"]} | known

    @property
    def fold_of(self) -> dict[str, int]:
        """The fold of each test speaker. It is empty if there are no folds."""
        return {one: record.fold[0] for _, record in self.folders if record.fold for one in record.speakers.values()}

    @cached_property
    def known(self) -> set[str]:
        """The source utterances of the test sets whose speakers are also in the training set."""
        pairs = ((record.speakers, set(record.training_speakers)) for _, record in self.folders)
        return {source for tested, trained in pairs for source, speaker in tested.items() if speaker in trained}

    @property
    def cpu_seconds(self) -> float:
        """The CPU time of features, training and decoding per repeat, as if nothing were shared or tuned."""
        training = sum(record.cpu_seconds.get("training", 0) for record in self.trainings.values())
        return (training + sum(record.cpu_seconds.get("decoding", 0) for _, record in self.folders)) / len(self.repeats)

    @property
    def outline(self) -> str:
        """The system's outline, without the parts that tuning chose differently between folds or repeats."""
        outlines = [record.outline.split("; ") for record in self.trainings.values()]
        return "; ".join(part for part in outlines[0] if all(part in other for other in outlines))

    @property
    def window(self) -> tuple[float, float] | None:
        """The analysis window's frame length and effective length in ms, or None if unknown or varied by tuning."""
        window, *others = {record.window for _, record in self.folders}
        return (window[0], window[1]) if window and not others else None

    @property
    def tunings(self) -> dict[str, Table]:
        """The tuning table of each fold and repeat, keyed by a file name suffix such as `_fold1_repeat2`."""
        tables = {}
        for record in (record for record in self.trainings.values() if record.tuning):
            place = [
                *(("fold", number) for number in record.fold[:1]),
                *[("repeat", record.repeat)] * bool(record.repeat),
            ]
            title = ", ".join([self.label, f"{self.training} training", *(f"{name} {n}" for name, n in place)])
            suffix = "".join(f"_{name}{number}" for name, number in place)
            tables[suffix] = Table(f"{title}: development WER (%)", TUNING_HEADER, list(record.tuning))
        return tables

    @property
    def unusable(self) -> list[Unusable]:
        """The unusable utterances, listed once for each repeat, since their words are counted in each."""
        found = ((folder.place, Unusable(*row)) for folder in self.folders for row in folder.record.unusable)
        return [one for _, one in dict.fromkeys(found)]

    @property
    def notes(self) -> list[str]:
        """Notes on how the row was made that its label does not show."""
        first, folds = self.first, sorted({record.fold[0] for _, record in self.folders if record.fold})
        notes = [note for _, record in self.folders for note in (*record.notes, *record.set_notes)]
        notes += [f"trained with --subset {first.repeat}"] * bool(first.repeat and len(self.repeats) == 1)
        if folds and len(folds) < first.fold[1]:
            notes.append(f"only fold {' and '.join(map(str, folds))} of {first.fold[1]}")
        if self.has_namesake:
            notes.append(f"from {shown(Path(os.path.commonpath([path for path, _ in self.folders])))}")
        return list(dict.fromkeys(notes))

    @property
    def scoring(self) -> list[tuple[str, str]]:
        """The normaliser and the unit with which its sets were scored."""
        return sorted({(record.normalize, record.unit) for _, record in self.folders})

    def material(self) -> Any:
        """Summarise the test material: repeats, words, speakers and normaliser. Rows that agree can share a table."""
        words = {one: errors.words for one, errors in self.result.errors.items()}
        return len(self.repeats), words, self.speaker_of, self.scoring


def _kind(record: Record) -> tuple[Any, ...]:
    """Return the fields that all the folders of one row must have in common."""
    return record.label, record.training, record.fold[1:], record.repeat is None, record.notes, record.normalize


def _shared_length(one: Path, other: Path) -> int:
    return len(os.path.commonpath([one, other]))


def pooled(folders: Iterable[ScoredFolder]) -> list[Row]:
    """Group scored folders into rows, so that each fold and repeat of a row comes from one model.

    The sets that one model decoded into sibling folders stay together, and join the nearest row, by path, that lacks
    their fold. If the same fold, repeat and set occurs twice, the second gets a row of its own.
    """
    trainings: dict[Any, list[ScoredFolder]] = defaultdict(list)
    seen: Counter[Any] = Counter()
    for folder in folders:
        key = _kind(folder.record), folder.place, folder.path.parent, folder.record.files.get("final.mdl")
        seen[key, folder.record.set] += 1
        trainings[key, seen[key, folder.record.set]].append(folder)
    rows: list[Row] = []
    for own in trainings.values():
        first = own[0]
        alike = [row for row in rows if _kind(row.first) == _kind(first.record) and first.place not in row.trainings]
        if alike:
            max(alike, key=lambda row: _shared_length(row.folders[0].path, first.path)).folders += own
        else:
            rows.append(Row(first.record.label, own))
    names = [(row.label, row.training) for row in rows]
    for index, (row, name) in enumerate(zip(rows, names)):
        row.has_namesake, earlier = names.count(name) > 1, names[:index].count(name)
        row.label += f"#{earlier + 1}" * bool(earlier)
    return rows
