"""The open corpus: real speech and noise that anyone can get."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from pyfront.corpus import open_speech
from pyfront.corpus.open_sources import OpenSources
from pyfront.corpus.speech import store
from pyfront.datasets.base import SPLITS, Corpus
from pyfront.datasets.folds import pool, share_of
from pyfront.engine.fingerprints import file_states
from pyfront.engine.jobs import Runner
from pyfront.engine.step import Step
from pyfront.engine.worker import Job
from pyfront.errors import located, require
from pyfront.settings import Settings, as_settings, build
from pyfront.steps.data_dirs import DataDirStep
from pyfront.steps.parts import split_evenly


def assembling_job(job: Job, recipes: list[open_speech.Recipe], folder: Path) -> list[Any]:
    """Assemble and store the audio of one job's utterances, and return their rows for the data dir."""
    rows = [store(open_speech.assemble(recipe), folder) for recipe in job.counting(recipes)]
    job.outputs += [values["wav.scp"] for _, values in rows]
    return rows


@dataclass
class Verification(Step):
    """The step that checks the corpus's source recordings against their pins."""

    kind = "sources"
    sources: OpenSources
    corpus: Path

    @property
    def title(self) -> str:
        return "Check of the open corpus's sources"

    @cached_property
    def _files(self) -> str:
        return file_states(self.sources.files(self.corpus))

    def settings(self) -> Settings:
        return {"pins": as_settings(self.sources.pins), "recordings of the corpus": self._files}

    def work(self) -> list[Path]:
        self.sources.verify(self.corpus)
        return []


@dataclass
class Assembly(DataDirStep):
    """The step that builds the data dir of clean speech for one split."""

    kind = "assembly"
    runner: Runner
    verified: Verification
    split: str
    isolated: bool
    known_speakers: bool

    @property
    def title(self) -> str:
        return f"Clean speech for {self.split}"

    def settings(self) -> Settings:
        chosen = {"split": self.split, "isolated": self.isolated, "known speakers": self.known_speakers}
        return {"pins": as_settings(self.verified.sources.pins), **chosen}

    def work(self) -> list[str | Path]:
        recipes = open_speech.recipes(self.verified.corpus, self.split, self.isolated, self.known_speakers)
        require(recipes, f"{self.verified.corpus} has no speech for {self.split}")
        parts = split_evenly(recipes, self.runner.nj)
        calls = [partial(assembling_job, recipes=part, folder=self.folder) for part in parts]
        results = self.runner.run(self, self.folder / "log/assemble", calls, len(recipes))
        return self.publish_with_audio(row for rows in results for row in rows)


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
        step = Assembly(self.folder / form / split, self.runner, self._verified, split, isolated, self.known_speakers)
        self.need(0, step)
        return step.folder

    def noise_folders(self) -> list[Path]:
        self.need(0, self._verified)
        return [self._verified.corpus / "noise"]
