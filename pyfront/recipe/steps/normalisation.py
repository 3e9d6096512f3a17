"""The steps for CMVN statistics, and for writing transformed features out."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pyfront.arrays import Array
from pyfront.errors import located, require
from pyfront.io.archives import read_entries, write_matrices
from pyfront.io.datadir import DERIVED_TABLES, DataDir, table_names
from pyfront.io.specifiers import WriteSpecifier
from pyfront.io.tables import write_table
from pyfront.recipe.engine.fingerprints import fingerprint
from pyfront.recipe.engine.jobs import Runner
from pyfront.recipe.engine.step import Input, Step
from pyfront.recipe.engine.worker import Job
from pyfront.recipe.steps.feature_set import FeatureSet, read_scp, stats_identity, stream
from pyfront.recipe.steps.parts import split_evenly
from pyfront.transforms.cmvn import cmvn_stats
from pyfront.transforms.pipeline import Pipeline

GLOBAL = "global"


def add_stats(total: Array | None, stats: Array, key: str) -> Array:
    if total is None:
        return stats
    require(total.shape == stats.shape, f"{key} has dimension {stats.shape[1] - 1}, others {total.shape[1] - 1}")
    return total + stats


def stats_job(job: Job, transforms: list[Any], groups: dict[str, list[Any]]) -> dict[str, Any]:
    pipeline, totals = Pipeline.from_settings(transforms), {}
    for group, entries in groups.items():
        total = None
        for entry, features, _ in job.counting(stream(entries)):
            with located(entry.key):
                stats = cmvn_stats(pipeline.apply(features).features)
            total = add_stats(total, stats, entry.key)
        assert total is not None
        totals[group] = total.tolist()
    return totals


class CmvnStats(Step):
    """Writes cmvn.scp into `folder`, from the features after `before`.

    `per` is `speaker`, `global`, or `condition`: a speaker apart in each noise and SNR, as if each condition had a
    data dir of its own.
    """

    kind = "cmvn"

    def __init__(
        self,
        runner: Runner,
        features: FeatureSet,
        before: Pipeline,
        per: str,
        folder: Path,
        logs: Path | None = None,
        archives: Path | None = None,
    ) -> None:
        super().__init__(folder, f"CMVN statistics of {features.data.name}")
        self.runner, self.features, self.before, self.per = runner, features, before, per
        self.logs, self.archives = ((path or folder).resolve() for path in (logs, archives))

    def settings(self) -> dict[str, Any]:
        return {"before": self.before.settings(), "per": self.per, "archives": self.archives}

    def inputs(self) -> list[Input]:
        return self.features.inputs("utt2noise", "utt2snr")

    def chosen_code(self) -> list[Any]:
        return list(self.before.steps)

    def work(self) -> Iterator[Path]:
        data, groups = self.features.tables, {}
        members: dict[str, list[Any]] = {}
        for entry in self.features.entries():
            condition = data.condition(entry.key) if self.per == "condition" and "utt2snr" in data.tables else ()
            group = "-".join([data["utt2spk"][entry.key], *condition])
            members.setdefault(group, []).append(entry)
            groups[entry.key] = GLOBAL if self.per == GLOBAL else group
        name = f"cmvn_{self.folder.name}_{fingerprint(self.folder)[:6]}"
        arguments = [
            {"transforms": self.before.settings(), "groups": {group: members[group] for group in part}}
            for part in split_evenly(sorted(members), self.runner.nj)
        ]
        totals: dict[str, Array] = {}
        for result in self.runner.run(self, self.logs / name, stats_job, arguments, len(groups)):
            for group, stats in result.items():
                key = GLOBAL if self.per == GLOBAL else group
                totals[key] = add_stats(totals.get(key), np.array(stats), group)
        archive, script = self.archives / f"{name}.ark", self.folder / "cmvn.scp"
        with write_matrices(WriteSpecifier(str(archive), str(script), False)) as writer:
            for key, stats in totals.items():
                writer.write(key, stats)
        yield from (archive, script)
        if not self.folder.samefile(self.features.data):
            write_table(self.folder / "utt2spk", groups)
            yield self.folder / "utt2spk"


def read_global_stats(folder: Path) -> list[list[float]]:
    [(_, stats)] = read_entries(read_scp(folder / "cmvn.scp").items())
    return stats.tolist()


def transform_job(job: Job, transforms: list[Any], entries: list[Any], archive: str) -> dict[str, str]:
    pipeline = Pipeline.from_settings(transforms)
    with write_matrices(WriteSpecifier(archive, None, False)) as writer:
        for entry, features, stats in job.counting(stream(entries)):
            with located(entry.key):
                writer.write(entry.key, pipeline.apply(features, stats).features)
    job.outputs.append(archive)
    return writer.script


class WriteTransformed(Step):
    """A data dir whose feats.scp holds the features as the model sees them."""

    kind = "transformed"

    def __init__(
        self, runner: Runner, features: FeatureSet, pipeline: Pipeline, folder: Path, global_stats: Path | None
    ):
        super().__init__(folder, f"Transformed features of {features.data.name}")
        self.runner, self.features, self.pipeline, self.global_stats = runner, features, pipeline, global_stats

    def _global_entry(self) -> str | None:
        return read_scp(self.global_stats / "cmvn.scp")[GLOBAL] if self.global_stats else None

    def settings(self) -> dict[str, Any]:
        return {"transforms": self.pipeline.settings()}

    def inputs(self) -> list[Input]:
        copied = [Input(self.features.data / n) for n in table_names(self.features.data) if n not in DERIVED_TABLES]
        shared = [Input(self.global_stats, stats_identity)] if self.global_stats else []
        return [*self.features.inputs(), *copied, *shared]

    def chosen_code(self) -> list[Any]:
        return list(self.pipeline.steps)

    def work(self) -> Iterator[Path]:
        shared_stats = self._global_entry()
        entries = [entry._replace(stats=shared_stats or entry.stats) for entry in self.features.entries()]
        parts = split_evenly(entries, self.runner.nj)
        archives = [self.folder / f"data/feats.{number + 1}.ark" for number in range(len(parts))]
        (self.folder / "feats.scp").unlink(missing_ok=True)
        arguments = [
            {"transforms": self.pipeline.settings(), "entries": part, "archive": archive}
            for part, archive in zip(parts, archives)
        ]
        scripts = self.runner.run(self, self.folder / "log/transform", transform_job, arguments, len(entries))
        data = DataDir.read(self.features.data, ignore=DERIVED_TABLES).subset(entry.key for entry in entries)
        data.tables["feats.scp"] = {key: entry for script in scripts for key, entry in script.items()}
        yield from archives + data.write(self.folder)
