"""Cross-validation by speaker: all of a corpus's recordings in one data dir, and each fold's share of it."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from pyfront.datasets.base import NO_DEV, Corpus, Fold, Selected
from pyfront.engine.step import Input
from pyfront.errors import require
from pyfront.io.datadir import DERIVED_TABLES, IMPLIED_TABLES, DataDir, add_implied_tables, combine
from pyfront.io.speakers import persons, require_speakers
from pyfront.settings import Settings
from pyfront.steps.data_dirs import DataDirStep, tables_identity

_DEV_SHARE = 4  # one training speaker in this many


@dataclass
class Pooled(DataDirStep):
    """The step that writes the union of several data dirs. An utterance that is in several counts once."""

    kind = "pool"
    sources: list[Path]
    distinct_speakers: bool

    def settings(self) -> Settings:
        return {"sources": self.sources, "distinct speakers": self.distinct_speakers}

    def inputs(self) -> list[Input]:
        return [Input(source, tables_identity) for source in self.sources]

    def work(self) -> list[Path]:
        parts = [DataDir.read(source, ignore=set(DERIVED_TABLES) - {"feats.scp"}) for source in self.sources]
        add_implied_tables(parts, IMPLIED_TABLES)
        everyone = combine(parts)
        if not self.distinct_speakers:
            require_speakers(everyone, "--folds keeps speakers apart")
        return self.publish(everyone)


def speakers_of(everyone: DataDir, fold: Fold) -> dict[str, set[str]]:
    """Partition the speakers for one fold, and return those of `test`, `train`, `dev` and `train_nodev`.

    People are assigned to the folds in turn, those with most words first, so that the folds are alike. Speakers that
    utt2uniq links count as one person. Fewer people than folds raise `PyfrontError`.
    """
    words, person = Counter[str](), persons(everyone)
    for key, text in everyone["text"].items():
        words[person[everyone["utt2spk"][key]]] += len(text.split())
    linked = ", as utt2uniq links them" * (len(words) < len(person))
    require(
        len(words) >= fold.total,
        f"--folds {fold.total} needs as many speakers, and the corpus has {len(words)}{linked}",
    )
    ranked = sorted(words, key=lambda one: (-words[one], one))
    test = set(ranked[fold.number - 1 :: fold.total])
    train = [one for one in ranked if one not in test]
    dev = set(train[1::_DEV_SHARE])
    splits = {"test": test, "train": set(train), "dev": dev, f"train{NO_DEV}": set(train) - dev}
    return {split: {speaker for speaker in person if person[speaker] in own} for split, own in splits.items()}


def pool(corpus: Corpus, sources: list[Path], form: str) -> Path:
    """Combine `sources` into one data dir of all speakers, and return its path."""
    step = Pooled(corpus.folder / form / "all", sources, corpus.options.distinct_speakers)
    corpus.need(1, step)
    return step.folder


def share_of(corpus: Corpus, fold: Fold, everyone: Path, split: str, folder: Path) -> Path:
    """Write a data dir of one split's speakers in a fold, and return its path.

    The test split gets all their utterances, and any other split only the clean ones.
    """

    def rule(data: DataDir) -> list[str]:
        speakers = speakers_of(data, fold)[split]
        own = [key for key in data.utterances if data["utt2spk"][key] in speakers]
        return [key for key in own if split == "test" or data.is_clean(key)]

    corpus.need(1, Selected(folder, everyone, rule))
    return folder


def _without_test_speakers(corpus: Corpus, fold: Fold, everyone: Path, source: Path, folder: Path) -> Path:
    def rule(data: DataDir) -> list[str]:
        pooled = DataDir.read(everyone, ignore=DERIVED_TABLES)
        person = persons(pooled, data)
        tested = {person[speaker] for speaker in speakers_of(pooled, fold)["test"]}
        return [key for key in data.utterances if person[data["utt2spk"][key]] not in tested]

    corpus.need(1, Selected(folder, source, rule, everyone))
    return folder


def folded(corpus: Corpus, sets: dict[str, Path]) -> dict[str, Path]:
    """Repartition a corpus's data dirs into the sets of its fold. Without a fold, return `sets` unchanged."""
    if corpus.fold is None:
        return sets
    # A train_multi holds more copies of the training speech, which are not to be tested.
    everyone = pool(corpus, [path for name, path in sets.items() if name != "train_multi"], "speech")
    splits, folder = {"train_clean": "train", "test": "test"}, corpus.fold_folder
    own = {name: share_of(corpus, corpus.fold, everyone, split, folder / name) for name, split in splits.items()}
    if multi := sets.get("train_multi"):
        own["train_multi"] = _without_test_speakers(corpus, corpus.fold, everyone, multi, folder / "train_multi")
    return own
