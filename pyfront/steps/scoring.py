"""The step that scores one decoded data dir."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from pyfront.engine.fingerprints import read_json
from pyfront.engine.stamps import stamp_path
from pyfront.engine.step import Input, Step
from pyfront.errors import first_few, located, require, warn
from pyfront.io.atomic import write_text
from pyfront.io.datadir import CONDITION_TABLES, DERIVED_TABLES, DataDir
from pyfront.io.non_words import is_silence, without_silence
from pyfront.io.tables import Table, read_table, split_words
from pyfront.scoring.alignment import Errors, Pair, add_up, align, count_errors, htk_summary, kaldi_summary
from pyfront.scoring.rejections import Judged, judged
from pyfront.scoring.results import Condition, in_order
from pyfront.scoring.spelling import Spelling, SpellingOptions
from pyfront.steps.records import DOUBTS

_FORMAT_VERSION = 1
_TABLES = ("text", *CONDITION_TABLES, "utt2uniq")


def set_label(name: str) -> str:
    """Shorten a test set's name for tables: `test_a` becomes `A`."""
    short = name.removeprefix("test_")
    return short.upper() if len(short) == 1 else short


def judged_in(folder: Path, data: DataDir) -> dict[str, Judged]:
    """Judge each utterance of a folder that was decoded with rejection against its transcript.

    Rejection scores are given relative to the threshold that was used, if there was one.
    """
    stored = read_json(folder / DOUBTS)
    vocabulary, threshold = set(stored.get("words", ())), stored.get("threshold") or 0
    own = stored.get("thresholds", {})
    return {
        key: judged(
            doubt - own.get(key, threshold),
            text,
            without_silence(split_words(data["text"][key]), vocabulary),
            vocabulary,
        )
        for key, (doubt, text) in stored.get("utterances", {}).items()
        if key in data["text"]
    }


class Scoring(Step):
    """The step that scores hypotheses, and writes `wer`, conditions.json and details.json.

    conditions.json has the totals by condition, and details.json has what a report needs.
    """

    kind, claims = "score", ("wer", "conditions.json", "details.json", "results.csv")

    def __init__(self, data: Path, folder: Path, options: SpellingOptions) -> None:
        require((folder / "text").exists(), f"{folder / 'text'}: no such file; decode first")
        super().__init__(folder, f"Scoring of {data.name}")
        self.data, self.options, self.costs = data, options, options.costs
        self._choices = {name: value for name, value in vars(options).items() if value is not None and name != "costs"}

    def settings(self) -> dict[str, Any]:
        return {"costs": self.costs, **self._choices}

    def inputs(self) -> list[Input]:
        doubts = [Input(self.folder / DOUBTS)] * (self.folder / DOUBTS).exists()
        return [Input(self.folder / "text"), *(Input(self.data / name) for name in _TABLES), *doubts]

    def _compare(self, reference: Sequence[str], hypothesis: Sequence[str]) -> tuple[Sequence[Pair], Errors]:
        pairs = align(reference, hypothesis, self.costs)
        return pairs, count_errors(pairs)

    def _words(self, said: Table, heard: Table) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
        """Return the words to score for each utterance, in the references and in the hypotheses."""
        tokens = {text: split_words(text) for text in {*said.values(), *heard.values()}}  # they recur at every SNR
        real_words = set[str]()
        if stamp_path(self.folder, "decode").exists() and not self.options.count_non_words:
            # Our decoders write no silence tokens, so a hypothesis word that looks like one is a real word.
            real_words = {token for text in set(heard.values()) for token in tokens[text] if is_silence(token)}
            tokens = {text: without_silence(own, real_words) for text, own in tokens.items()}
        spelling = Spelling(self.options, real_words)
        words = {text: spelling.words(own) for text, own in tokens.items()}
        pairs = {(text, heard[key]) for key, text in said.items() if key in heard}
        with located(self.data.name):
            remarks = spelling.check([words[text] for text, _ in pairs], [words[text] for _, text in pairs])
        fault = f"{self.data / 'text'} leaves no words to score; give --count-non-words to score marks such as [noise]"
        require(not spelling.left_out or any(words[text] for text in said.values()), fault)
        self._left_out = sorted(word for word in spelling.left_out if not is_silence(word))
        for remark in remarks:
            warn(f"{self.data.name}: {remark}")
        return {key: words[said[key]] for key in sorted(said)}, {key: words[text] for key, text in heard.items()}

    def work(self) -> Iterator[Path]:
        data = DataDir.read(self.data, ignore=("wav.scp", *DERIVED_TABLES))
        hypotheses = read_table(self.folder / "text", allow_empty=True)
        strangers = sorted(hypotheses.keys() - data["text"].keys())
        require(not strangers, f"{self.folder / 'text'} has utterances that {self.data} lacks: {first_few(strangers)}")
        references, heard = self._words(data["text"], hypotheses)
        by_condition: dict[tuple[str, str], dict[str, Errors]] = defaultdict(dict)
        all_pairs: dict[tuple[str, str], list[Pair]] = defaultdict(list)
        compare = cache(self._compare)
        for key, words in references.items():
            condition = data.scored_condition(key)
            pairs, by_condition[condition][key] = compare(tuple(words), tuple(heard.get(key, ())))
            all_pairs[condition] += pairs
        confusions = {condition: Counter(pairs) for condition, pairs in all_pairs.items()}
        every = [errors for group in by_condition.values() for errors in group.values()]
        absent = len(references) - len(hypotheses)
        totals = [[*condition, add_up(group.values())] for condition, group in by_condition.items()]
        refusals = judged_in(self.folder, data)
        counted: dict[str, Any] = {"version": _FORMAT_VERSION, "costs": self.costs}
        counted |= {"spelling": self._choices} if self._choices else {}
        counted |= {"left_out": self._left_out} if self._left_out else {}
        details = [
            {
                "condition": condition,
                "utterances": [[data.origin(key), errors.words, errors.total] for key, errors in group.items()],
                "pairs": [[*pair, count] for pair, count in confusions[condition].items()],
            }
            | ({"refusals": [refusals[key] for key in group if key in refusals]} if refusals else {})
            for condition, group in by_condition.items()
        ]
        outputs = {
            "wer": htk_summary(every) if self.costs == "htk" else kaldi_summary(every, absent),
            "conditions.json": json.dumps(counted | {"conditions": totals}),
            "details.json": json.dumps({"version": _FORMAT_VERSION, "conditions": details}),
        }
        for name, text in outputs.items():
            write_text(self.folder / name, text)
            yield self.folder / name


def _read_conditions(path: Path) -> list[Any]:
    stored = read_json(path)
    require("conditions" in stored, f"{path} is missing or damaged; write it with steps/score.sh")
    return stored["conditions"]


def read_errors(decoded: Iterable[tuple[str, Path]]) -> dict[Condition, Errors]:
    """Read each condition's error counts, given each data dir's name and decoded folder.

    The counts of folds, which share a name, are added.
    """
    found: dict[str, dict[Condition, list[Errors]]] = defaultdict(lambda: defaultdict(list))
    for name, folder in decoded:
        for noise, snr, counts in _read_conditions(folder / "conditions.json"):
            found[name][Condition(set_label(name), noise, snr)].append(Errors(*counts))
    return {condition: add_up(of_set[condition]) for of_set in found.values() for condition in in_order(of_set)}


def read_details(decoded: Iterable[tuple[str, Path]]) -> dict[Condition, dict[str, list[Any]]]:
    """Read each condition's `utterances`, `pairs` and `refusals`, given each data dir's name and decoded folder.

    The lists of folds, which share a name, are concatenated.
    """
    details: dict[Condition, dict[str, list[Any]]] = {}
    for name, folder in decoded:
        for row in _read_conditions(folder / "details.json"):
            condition = Condition(set_label(name), *row["condition"])
            joined = details.setdefault(condition, {"utterances": [], "pairs": [], "refusals": []})
            for kind, items in joined.items():
                items += row.get(kind, ())
    return details
