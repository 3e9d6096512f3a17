"""The steps that the open corpora share: checking their sources, and joining their recordings into utterances."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from pyfront.corpus.joining import Recipe, assemble
from pyfront.corpus.open_sources import OpenSources
from pyfront.corpus.speech import store
from pyfront.engine.fingerprints import file_states
from pyfront.engine.jobs import Runner
from pyfront.engine.step import Step
from pyfront.engine.worker import Job
from pyfront.errors import located, require
from pyfront.settings import Settings, as_settings
from pyfront.steps.data_dirs import DataDirStep
from pyfront.steps.parts import split_evenly


@dataclass
class Verification(Step):
    """The step that checks a corpus's source recordings against their pins."""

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


def assembling_job(job: Job, recipes: list[Recipe], folder: Path) -> list[Any]:
    """Assemble and store the audio of one job's utterances, and return their rows for the data dir."""
    rows = []
    for recipe in job.counting(recipes):
        with located(recipe.key):
            rows.append(store(assemble(recipe), folder))
    job.outputs += [values["wav.scp"] for _, values in rows]
    return rows


@dataclass
class Assembly(DataDirStep):
    """The step that builds the data dir of one split's clean speech. `made_from` identifies what `recipes` lists."""

    kind = "assembly"
    runner: Runner
    recipes: partial[list[Recipe]]
    made_from: Settings

    @property
    def title(self) -> str:
        return f"Clean speech for {self.folder.name}"

    def settings(self) -> Settings:
        return self.made_from

    def chosen_code(self) -> list[Callable[..., Any]]:
        return [self.recipes.func]

    def work(self) -> list[str | Path]:
        recipes = self.recipes()
        require(recipes, f"the corpus has no speech for {self.folder.name}")
        calls = [
            partial(assembling_job, recipes=part, folder=self.folder) for part in split_evenly(recipes, self.runner.nj)
        ]
        results = self.runner.run(self, self.folder / "log/assemble", calls, len(recipes))
        return self.publish_with_audio(row for rows in results for row in rows)
