"""The open corpus: real speech and noise that anyone can get."""

from functools import cached_property, partial
from pathlib import Path

from pyfront.corpus import open_speech
from pyfront.corpus.open_sources import OpenSources
from pyfront.datasets.assembly import Assembly, Verification
from pyfront.datasets.base import SPLITS, Corpus
from pyfront.datasets.folds import pool, share_of
from pyfront.errors import located
from pyfront.settings import as_settings, build


class OpenCorpus(Corpus):
    name = "open"

    @cached_property
    def _verified(self) -> Verification:
        with located("conf/corpora/open.yaml: source"):
            sources = build(OpenSources, self.config.source)
        return Verification(self.folder, sources, self.given_dir() or self.folder / "downloads")

    def find(self, isolated: bool) -> None:
        if self.given_dir() is None:
            self._verified.sources.download(self._verified.corpus)
        for split in SPLITS:
            self._assembled(split, isolated)
        self.remember_dir()

    @property
    def trains_on_dev(self) -> bool:
        return self.fold is not None

    def speech(self, split: str, isolated: bool) -> Path:
        if self.fold is None:
            return self._assembled(split, isolated)
        form = "isolated" if isolated else "speech"
        everyone = pool(self, [self._assembled(one, isolated) for one in SPLITS], form)
        return share_of(self, self.fold, everyone, split, self.fold_folder / form / split)

    def _assembled(self, split: str, isolated: bool) -> Path:
        self.need(0, self._verified)
        form = ("isolated" if isolated else "speech") + ("_known" if self.known_speakers else "")
        recipes = partial(open_speech.recipes, self._verified.corpus, split, isolated, self.known_speakers)
        chosen = {"split": split, "isolated": isolated, "known speakers": self.known_speakers}
        made_from = {"pins": as_settings(self._verified.sources.pins), **chosen}
        step = Assembly(self.folder / form / split, self.runner, recipes, made_from)
        self.need(0, step)
        return step.folder

    def noise_folders(self) -> list[Path]:
        self.need(0, self._verified)
        return [self._verified.corpus / "noise"]
