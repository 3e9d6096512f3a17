"""Corpora that bring their own sets: holding development data out of training, and finding their clean speech."""

from pathlib import Path

from pyfront.datasets.base import NO_DEV, Corpus, Selected
from pyfront.errors import require
from pyfront.io.datadir import DERIVED_TABLES, DataDir
from pyfront.io.non_words import without_silence
from pyfront.io.speakers import persons

_DEV_SHARE = 10  # one part in this many


def held_out_utterances(reference: Path, data: DataDir) -> set[str]:
    """Return the ids of the utterances in `data` to hold out as development data.

    They are those of every tenth speaker of `reference` or, if it has fewer than ten speakers, the copies of every
    tenth of its source utterances.
    """
    train = DataDir.read(reference, ignore=DERIVED_TABLES)
    people = sorted(set(persons(train).values()))
    if len(people) >= _DEV_SHARE:
        person = persons(train, data)
        chosen = {person[one] for one in people[::_DEV_SHARE]}
        return {key for key, speaker in data["utt2spk"].items() if person[speaker] in chosen}
    chosen = set(sorted(set(map(train.origin, train.utterances)))[::_DEV_SHARE])
    return {key for key in data.utterances if data.origin(key) in chosen}


def _select(corpus: Corpus, name: str, source: Path, reference: Path, keep_held_out: bool) -> Path:
    def rule(data: DataDir) -> list[str]:
        held_out = held_out_utterances(reference, data)
        return [key for key in data.utterances if (key in held_out) == keep_held_out]

    step = Selected(corpus.fold_folder / name, source, rule, reference)
    corpus.need(1, step)
    return step.folder


def hold_out_dev(corpus: Corpus, sets: dict[str, Path]) -> dict[str, Path]:
    """Hold development data out of training, and return `dev` and each training set without it, by name.

    `dev` comes from the multi-condition training set, if there is one.
    """
    trainings = {name: path for name, path in sets.items() if name in ("train_clean", "train_multi")}
    require(trainings, "there is no training set to hold development data out of")
    reference = trainings[min(trainings)]
    held = {name + NO_DEV: _select(corpus, name + NO_DEV, path, reference, False) for name, path in trainings.items()}
    return held | {"dev": _select(corpus, "dev", trainings[max(trainings)], reference, True)}


class ExistingCorpus(Corpus):
    """A corpus that comes with its own training and test sets, from which its clean speech is selected."""

    def speech(self, split: str, isolated: bool) -> Path:
        sets = self.ready_sets()
        tests = [path for name, path in sorted(sets.items()) if name.startswith("test")]
        if split.startswith("test"):
            require(tests, "adding noise needs a test set")
            source, must_hold_out = sets.get(split, tests[0]), False
        else:
            require("train_clean" in sets, "adding noise to training speech needs a clean training set")
            source = sets.get("dev", sets["train_clean"]) if split == "dev" else sets["train_clean"]
            must_hold_out = "dev" not in sets

        def rule(data: DataDir) -> list[str]:
            keys = {data.origin(key): key for key in data.utterances if data.is_clean(key)}.values()
            if must_hold_out:
                held_out = held_out_utterances(sets["train_clean"], data)
                return [key for key in keys if (key in held_out) == (split == "dev") and fits(data, key)]
            return [key for key in keys if fits(data, key)]

        def fits(data: DataDir, key: str) -> bool:
            """Whether an utterance suits the task: one word at most, if isolated. An unknown word has empty text."""
            return not isolated or len(without_silence(data["text"][key].split())) <= 1

        folder = self.fold_folder / ("isolated" if isolated else "speech") / split
        step = Selected(folder, source, rule, sets["train_clean"] if must_hold_out else None)
        self.need(1, step)
        return step.folder
