"""errors.html: each utterance's alignments, with results by speaker, confusions and audio. Its script is a template."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, islice, zip_longest
from typing import Any, NamedTuple

import numpy as np

from pyfront.arrays import Array
from pyfront.report.clips import Clips, word_times
from pyfront.report.conditions import Group
from pyfront.report.page import TEMPLATES, rendered
from pyfront.report.rows import Row, ScoredFolder
from pyfront.scoring.details import PER_UTTERANCE, read_alignments
from pyfront.scoring.results import Condition

_MOST_WORDS = 1_500_000  # in all systems' hypotheses, which keeps the page under 30 MB
_OVERHEAD_WORDS = 1  # what a hypothesis costs beside its words
_MOST_CLIPS, _MOST_CONFUSIONS = 40, 50
_LICENSED = ("aurora2",)  # corpora whose audio is never copied


class _Utterances(NamedTuple):
    """One system's utterances in its first repeat, in the order of their sets and ids."""

    ids: list[tuple[str, str]]  # the set's label and the key
    conditions: list[Condition]
    origins: list[str]
    counts: Array  # utterances by (words, errors)
    folders: list[ScoredFolder]
    confusions: Counter[Any]


def _read(row: Row) -> _Utterances | None:
    """Read a row's counts by utterance, or return None if an earlier release scored it, without alignments."""
    found, confusions = [], Counter[Any]()
    for folder in (one for one in row.folders if one.record.repeat == row.first.repeat):
        if not (folder.path / PER_UTTERANCE).exists():
            return None
        for condition, own in row.details_of(folder).items():
            found += [
                ((condition.set, key), condition, one, folder) for key, one in zip(own["keys"], own["utterances"])
            ]
            for said, recognised, times in own["pairs"]:
                confusions[said, recognised] += times * (said != recognised)
    ids, conditions, counts, folders = map(list, zip(*sorted(found, key=lambda one: one[0])))
    return _Utterances(
        ids, conditions, [one[0] for one in counts], np.array([one[1:] for one in counts]), folders, +confusions
    )


def _taking_turns(rankings: Sequence[Sequence[int]]) -> list[int]:
    """Merge rankings by taking the first of each, then the second of each, and so on, without repeats."""
    return list(dict.fromkeys(one for turn in zip_longest(*rankings) for one in turn if one is not None))


def _falling(scores: Array) -> list[int]:
    """List the places of the positive scores, from the highest."""
    return np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > 0)].tolist()


def _shown(errors: Array, words: Array, conditions: list[Condition]) -> list[int]:
    """Choose the utterances that fit on the page: from each condition in turn, those with the most errors.

    `errors` is systems by utterances.
    """
    by_condition = defaultdict(list)
    for place in np.argsort(-errors.sum(axis=0), kind="stable").tolist():
        by_condition[conditions[place]].append(place)
    order = np.array(_taking_turns(list(by_condition.values())))
    sizes = (words[order] + _OVERHEAD_WORDS) * (len(errors) + 1) + errors.sum(axis=0)[order] / 2
    return order[np.cumsum(sizes) <= _MOST_WORDS].tolist()


def _to_play(errors: Array) -> list[int]:
    """Choose each system's worst utterances, and those on which it differs most from the first system."""
    differences = [sign * (own - errors[0]) for own in errors[1:] for sign in (1, -1)]
    rankings = [_falling(scores)[:_MOST_CLIPS] for scores in (*errors, *differences)]
    return _taking_turns(rankings)[: min(_MOST_CLIPS, 6 * len(rankings))]


def _by_folder(own: _Utterances, places: Sequence[int]) -> list[tuple[ScoredFolder, dict[str, int]]]:
    """Group some utterances by their scored folder, each with its key and its number among `places`."""
    groups: dict[Any, tuple[ScoredFolder, dict[str, int]]] = {}
    for number, place in enumerate(places):
        folder = own.folders[place]
        groups.setdefault(folder.path, (folder, {}))[1][own.ids[place][1]] = number
    return list(groups.values())


class Explorer:
    """The page for the rows of one table, which were tested on the same speech."""

    def __init__(self, rows: Sequence[Row], groups: Sequence[Group], copy_audio: bool) -> None:
        read = [(row, own) for row in rows if (own := _read(row))]
        self._systems = [(row, own) for row, own in read if own.ids == read[0][1].ids]
        self._rows, self._groups, self._copy_audio, self._clips = rows, groups, copy_audio, Clips()
        has_trainings = len({row.training for row in rows if not row.is_zero_shot}) > 1
        self._names = [f"{row.label}, {row.training}" if has_trainings else row.label for row, _ in self._systems]

    def _audio_of(self, place: int) -> list[dict[str, Any]]:
        first = self._systems[0][1]
        record, records = first.folders[place].record, (own.folders[place].record for _, own in self._systems)
        enhanced = {n: (self._names[n], one.enhanced_dir) for n, one in enumerate(records) if one.enhanced_dir}
        return self._clips.of(
            first.ids[place][1], record.data_dir, enhanced, self._copy_audio and record.corpus not in _LICENSED
        )

    def _data(self) -> dict[str, Any]:
        row, first = self._systems[0]
        errors = np.array([own.counts[:, 1] for _, own in self._systems])
        clips = {place: found for place in _to_play(errors) if (found := self._audio_of(place))}
        places = sorted({*clips, *_shown(errors, first.counts[:, 0], first.conditions)})
        speakers, speaker = np.unique([row.speaker_of[origin] for origin in first.origins], return_inverse=True)
        conditions = {group.conditions[0]: n for n, group in enumerate(self._groups) if group.scope == "condition"}
        references, alignments = (defaultdict[str, int](count().__next__) for _ in range(2))
        reference, systems = [0] * len(places), []
        for name, (_, own) in zip(self._names, self._systems):
            numbers, times = [0] * len(places), dict[int, Any]()
            for folder, keys in _by_folder(own, places):
                for key, aligned in read_alignments(folder.path, list(keys)).items():
                    numbers[keys[key]] = alignments[f"{aligned.operations} {' '.join(aligned.hypothesis)}"]
                    reference[keys[key]] = references[" ".join(aligned.reference)]
                timed = word_times(folder.path, [key for key, number in keys.items() if places[number] in clips])
                times |= {keys[key]: words for key, words in timed.items()}
            totals = [np.bincount(speaker, column).astype(int).tolist() for column in own.counts.T]
            confusions = [[*pair, times] for pair, times in own.confusions.most_common(_MOST_CONFUSIONS)]
            systems.append(
                {
                    "name": name,
                    "alignments": numbers,
                    "times": times,
                    "speakers": list(zip(*totals)),
                    "confusions": confusions,
                }
            )
        filters = sorted(self._groups, key=lambda group: group.scope == "condition")
        return {
            "systems": systems,
            "speakers": speakers.tolist(),
            "conditions": [group.name for group in islice(self._groups, len(conditions))],
            "filters": list({group.name: [conditions[one] for one in group.members] for group in filters}.items()),
            "references": list(references),
            "alignments": list(alignments),
            "keys": [first.ids[place][1] for place in places],
            "condition": [conditions[first.conditions[place]] for place in places],
            "speaker": speaker[places].tolist(),
            "reference": reference,
            "clips": {number: clips[place] for number, place in enumerate(places) if place in clips},
        }

    def _notes(self, data: dict[str, Any]) -> Iterator[str]:
        shown, total, first = len(data["keys"]), len(self._systems[0][1].ids), self._systems[0][0]
        yield f"Words are shown as they were scored. Text normaliser: {first.first.normalize}."
        if shown < total:
            yield (
                f"The list holds {shown} of the {total} utterances: those with the most errors in each condition. The "
                "tables count them all, and each scored folder's wer_details/per_utt has every alignment."
            )
        if len(first.repeats) > 1:
            yield "This page shows the first repeat only."
        included = [id(row) for row, _ in self._systems]
        if absent := ", ".join(row.label for row in self._rows if id(row) not in included):
            yield f"Left out, since they have other ids or no wer_details: {absent}. Score them again to include them."
        if data["clips"]:
            yield (
                f"{len(data['clips'])} utterances have audio: each system's worst, and those on which it differs most "
                f"from {self._names[0]}. Any boxes on a spectrogram are the words as they were recognised."
            )
        if self._clips.has_copies:
            yield "This report's folder holds audio from the corpus, in audio/. Check its licence before passing it on."
        if self._clips.has_links:
            yield "The corpus's audio is linked and not copied, so it plays only where the corpus is."

    def files(self, title: str) -> dict[str, bytes]:
        """Return the content of the page and of the files that it uses, or nothing if no row has alignments."""
        if not self._systems:
            return {}
        data = self._data()
        assets = {name: (TEMPLATES / name).read_bytes() for name in ("errors.js", "errors.css", "report.css")}
        page = rendered("errors.html", title=title, notes=list(self._notes(data)), data=data)
        return {"errors.html": page} | assets | self._clips.files
