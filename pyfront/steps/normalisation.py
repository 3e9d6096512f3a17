"""The step that computes per-speaker CMVN statistics."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pyfront.arrays import Array
from pyfront.engine.fingerprints import fingerprint
from pyfront.engine.jobs import Runner
from pyfront.engine.step import Input, Step
from pyfront.engine.worker import Job
from pyfront.errors import located, require
from pyfront.io.archives import write_matrices
from pyfront.io.datadir import CONDITION_TABLES
from pyfront.io.specifiers import WriteSpecifier
from pyfront.io.tables import write_table
from pyfront.steps.feature_set import FeatureSet, stream
from pyfront.steps.parts import split_evenly
from pyfront.transforms.cmvn import cmvn_stats
from pyfront.transforms.pipeline import Pipeline


def learned_settings(pipeline: Pipeline) -> dict[str, str]:
    """Return a fingerprint of a pipeline's learnt parameters, if any, for the stamp of a step that applies it."""
    return {"learned": fingerprint(pipeline.fitted_settings())} if pipeline.learners else {}


def write_stats(stats: dict[str, Array], archives: Path, folder: Path) -> list[Path]:
    """Write CMVN statistics to an archive in `archives` and to cmvn.scp in `folder`, and return both paths."""
    archive, script = archives / f"{_name_for(folder)}.ark", folder / "cmvn.scp"
    with write_matrices(WriteSpecifier(str(archive), str(script), False)) as writer:
        for key, matrix in stats.items():
            writer.write(key, matrix)
    return [archive, script]


def _name_for(folder: Path) -> str:
    return f"cmvn_{folder.name}_{fingerprint(folder)[:6]}"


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
    """The step that writes cmvn.scp into `folder`, from the features as transformed by `before`.

    `per` is `speaker` or `condition`. `speaker` follows Kaldi, and so counts silences too. `condition` keeps separate
    statistics for a speaker in each noise, SNR and room, as if each were a data dir of its own.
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
        return {
            "before": self.before.settings(),
            "per": self.per,
            "archives": self.archives,
            **learned_settings(self.before),
        }

    def inputs(self) -> list[Input]:
        return self.features.inputs(*CONDITION_TABLES)

    def chosen_code(self) -> list[Any]:
        return list(self.before.steps)

    def work(self) -> Iterator[Path]:
        data, groups = self.features.tables, {}
        members: dict[str, list[Any]] = {}
        is_apart = self.per == "condition" and not data.tables.keys().isdisjoint({"utt2snr", "utt2room"})
        for entry in self.features.entries(whole=self.per == "speaker"):
            condition = data.condition(entry.key) if is_apart else ()
            group = "-".join([data["utt2spk"][entry.key], *condition]).replace(" ", "_")
            members.setdefault(group, []).append(entry)
            groups[entry.key] = group
        arguments = [
            {"transforms": self.before.fitted_settings(), "groups": {group: members[group] for group in part}}
            for part in split_evenly(sorted(members), self.runner.nj)
        ]
        results = self.runner.run(self, self.logs / _name_for(self.folder), stats_job, arguments, len(groups))
        totals = {group: np.array(stats) for result in results for group, stats in result.items()}
        yield from write_stats(totals, self.archives, self.folder)
        if not self.folder.samefile(self.features.data):
            write_table(self.folder / "utt2spk", groups)
            yield self.folder / "utt2spk"
