"""The step that fits a transform on the training set."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pyfront.arrays import Array
from pyfront.engine.jobs import Runner
from pyfront.engine.step import Input, Step
from pyfront.engine.worker import Job
from pyfront.errors import located, require
from pyfront.io.archives import read_entries
from pyfront.io.json_arrays import decode_arrays, encode_arrays
from pyfront.io.tables import write_table
from pyfront.recognition.fitted import TRANSFORMS_FILE, Fitted
from pyfront.recognition.trained import global_stats_of
from pyfront.steps.feature_set import FeatureSet, read_scp, stream
from pyfront.steps.normalisation import learned_settings, write_stats
from pyfront.steps.parts import shards_of, split_evenly
from pyfront.transforms.pipeline import Pipeline

_GLOBAL = "global"
_MOST_SHARDS = 16  # the statistics of each may take megabytes


def sum_statistics(named: Iterable[tuple[str, dict[str, Array]]]) -> dict[str, Array]:
    """Add up sets of statistics by name. Each set comes with the key of one of its utterances, for errors."""
    sums: dict[str, Array] = {}
    for key, statistics in named:
        for name, array in statistics.items():
            if name not in sums:
                sums[name] = np.zeros(np.shape(array))
            require(sums[name].shape == np.shape(array), f"{key} has another dimension than the utterances before it")
            sums[name] += array
    return sums


def fitting_job(job: Job, transforms: list[Any], shards: list[list[Any]]) -> list[dict[str, Any]]:
    """Accumulate each shard's statistics for the last transform, on the output of the transforms before it."""
    pipeline = Pipeline.from_settings(transforms)
    before, learner = Pipeline(pipeline.steps[:-1]), pipeline.learners[len(transforms) - 1]

    def statistics(entries: list[Any]) -> Iterator[tuple[str, dict[str, Array]]]:
        for entry, features, stats in job.counting(stream(entries)):
            with located(entry.key):
                own = learner.accumulate(before.apply(features, stats).features)
            yield entry.key, own

    return [encode_arrays(sum_statistics(statistics(entries))) for entries in shards]


def read_global_stats(folder: Path) -> Array:
    script = read_scp(folder / "cmvn.scp")
    require(_GLOBAL in script, f"{folder / 'cmvn.scp'} has no global statistics")
    [(_, stats)] = read_entries([(_GLOBAL, script[_GLOBAL])])
    return stats


class Fitting(Step):
    """The step that fits the transform at `place`, and writes the pipeline to transforms.mdl.

    For global CMVN it also writes a cmvn.scp.
    """

    kind = "fit"

    def __init__(self, runner: Runner, features: FeatureSet, pipeline: Pipeline, place: int, folder: Path) -> None:
        self.name = Path(pipeline.settings()[place]["type"]).stem
        super().__init__(folder, f"Fitting of {self.name} on {features.data.name}")
        self.runner, self.features, self.pipeline, self.place = runner, features, pipeline, place

    def settings(self) -> dict[str, Any]:
        return {"transforms": self.pipeline.settings(), **learned_settings(self.pipeline)}

    def inputs(self) -> list[Input]:
        return self.features.inputs("utt2snr")

    def chosen_code(self) -> list[Any]:
        return list(self.pipeline.steps[: self.place + 1])

    def _one_pass(self, number: int, pipeline: Pipeline, shards: list[Any]) -> Pipeline:
        transforms = pipeline.fitted_settings()[: self.place + 1]
        arguments = [{"transforms": transforms, "shards": part} for part in split_evenly(shards, self.runner.nj)]
        results = self.runner.run(self, self.folder / f"log/fit{number}", fitting_job, arguments, sum(map(len, shards)))
        statistics = (decode_arrays(one) for result in results for one in result)
        learned = pipeline.learners[self.place].update(
            sum_statistics(zip((shard[0].key for shard in shards), statistics))
        )
        require(learned, f"{self.name} has learnt nothing")
        require(all(np.isfinite(array).all() for array in learned.values()), f"{self.name} has learnt NaN or infinity")
        return pipeline.with_learned(self.place, decode_arrays(encode_arrays(learned)))

    def work(self) -> Iterator[Path]:
        learner, frontend = self.pipeline.learners[self.place], self.features.frontend()
        entries = self.features.entries(whole=self.features.trains_whole)
        noisy = set(self.features.noisy_keys(entries) if learner.learns_from_clean_speech else ())
        shards = shards_of([entry for entry in entries if entry.key not in noisy] or entries, _MOST_SHARDS)
        pipeline = self.pipeline.with_learned(self.place, learner.start(frontend, self.pipeline.steps[: self.place]))
        self.progress.rounds = learner.passes
        for number in range(1, learner.passes + 1):
            pipeline = self._one_pass(number, pipeline, shards)
        Fitted(frontend, pipeline).save(self.folder / TRANSFORMS_FILE)
        yield self.folder / TRANSFORMS_FILE
        if (stats := global_stats_of(pipeline)) is not None:
            yield from write_stats({_GLOBAL: stats}, self.folder, self.folder)
            write_table(self.folder / "utt2spk", {entry.key: _GLOBAL for entry in entries})
            yield self.folder / "utt2spk"
