"""Writing transformed features, either as a new data dir or into the data dir of their audio."""

import glob
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pyfront.engine.fingerprints import fingerprint
from pyfront.engine.jobs import Runner
from pyfront.engine.step import Input, Step
from pyfront.engine.worker import Job
from pyfront.errors import located
from pyfront.io.archives import write_matrices
from pyfront.io.atomic import remove_partial_files, write_text
from pyfront.io.datadir import DERIVED_TABLES, DataDir, add_implied_tables, combine, read_frame_shift, table_names
from pyfront.io.datadir_repair import back_up
from pyfront.io.specifiers import WriteSpecifier
from pyfront.io.tables import Table, write_table
from pyfront.steps.extraction import ExtractionOptions
from pyfront.steps.feature_set import Entry, FeatureSet, stream, transform_names, write_provenance
from pyfront.steps.normalisation import learned_settings
from pyfront.steps.parts import split_evenly
from pyfront.steps.records import SKIPPED
from pyfront.transforms.pipeline import Pipeline


def transform_job(
    job: Job, transforms: list[Any], entries: list[Any], archive: str, compress: bool
) -> dict[str, Table]:
    pipeline, frames = Pipeline.from_settings(transforms), {}
    with write_matrices(WriteSpecifier(archive, None, False), 1 if compress else None) as writer:
        for entry, features, stats in job.counting(stream(entries)):
            with located(entry.key):
                finished = pipeline.apply(features, stats).features
                writer.write(entry.key, finished)
            frames[entry.key] = str(len(finished))
    job.outputs.append(archive)
    return {"feats.scp": writer.script, "utt2num_frames": frames}


class Finishing(Step):
    """A step that applies a pipeline to stored features, and writes the result."""

    def __init__(self, runner: Runner, features: FeatureSet, pipeline: Pipeline, folder: Path, title: str) -> None:
        super().__init__(folder, title)
        self.runner, self.features, self.pipeline = runner, features, pipeline

    def settings(self) -> dict[str, Any]:
        return {"transforms": self.pipeline.settings(), **learned_settings(self.pipeline)}

    def inputs(self) -> list[Input]:
        data = self.features.data
        return [*self.features.inputs(), *(Input(data / n) for n in table_names(data) if n not in DERIVED_TABLES)]

    def chosen_code(self) -> list[Any]:
        return list(self.pipeline.steps)

    def write_archives(
        self, entries: Sequence[Entry], prefix: Path, log: Path, compress: bool = False
    ) -> tuple[list[Path], dict[str, Table]]:
        """Transform the entries into one archive per job. Return the archives, and feats.scp and utt2num_frames."""
        shared = {"transforms": self.pipeline.fitted_settings(), "compress": compress}
        parts = split_evenly(entries, self.runner.nj)
        archives = [Path(f"{prefix}.{number + 1}.ark") for number in range(len(parts))]
        arguments = [shared | {"entries": part, "archive": archive} for part, archive in zip(parts, archives)]
        results = self.runner.run(self, log, transform_job, arguments, len(entries))
        applied = [*self.features.applied_transforms(), *transform_names(self.pipeline.settings())]
        for archive in archives:
            write_provenance(archive, None, "", transforms=applied)
        return archives, {name: {k: v for one in results for k, v in one[name].items()} for name in results[0]}

    def write_data_dir(self, entries: Sequence[Entry], folder: Path, copies: FeatureSet | None = None) -> list[Path]:
        """Write a data dir of the entries' transformed features, and return its files.

        With augmented `copies`, it includes them too, and has only the tables that they have.
        """
        (folder / "feats.scp").unlink(missing_ok=True)
        archives, tables = self.write_archives(
            [*entries, *(copies.entries() if copies else ())], folder / "data/feats", self.folder / "log/transform"
        )
        whole = DataDir.read(self.features.data, DERIVED_TABLES, check=False)  # utt2dur lacks what was skipped
        data = whole.subset(entry.key for entry in entries)
        if copies:
            add_implied_tables([data, copies.tables], ["utt2uniq"])
            data = combine([data, copies.tables])
        data.tables |= tables
        data.frame_shift = read_frame_shift(self.features.data)
        return archives + data.write(folder)


class WriteTransformed(Finishing):
    """The step that writes a data dir whose feats.scp holds the transformed features, as the model receives them."""

    kind, claims = "transformed", ("utt2spk", "text", "wav.scp", "feats.scp")

    def __init__(self, runner: Runner, features: FeatureSet, pipeline: Pipeline, folder: Path) -> None:
        super().__init__(runner, features, pipeline, folder, f"Transformed features of {features.data.name}")

    def work(self) -> list[Path]:
        return self.write_data_dir(self.features.entries(whole=True), self.folder)


class ExportFeatures(Finishing):
    """The step that adds transformed features to a data dir, with the files that Kaldi's make_mfcc.sh writes.

    `features` are the front end's output for that data dir.
    """

    kind = "export"

    def __init__(
        self,
        runner: Runner,
        features: FeatureSet,
        pipeline: Pipeline,
        options: ExtractionOptions,
        folders: tuple[Path, Path, Path],
    ) -> None:
        """Set up the export. `folders` are the data dir, the log folder and the archive folder."""
        super().__init__(runner, features, pipeline, folders[0], f"Transformed features of {folders[0].name}")
        self.options, self.logs, self.archives = options, folders[1].resolve(), folders[2].resolve()

    def settings(self) -> dict[str, Any]:
        written = self.options.compress, self.options.write_utt2num_frames, self.options.write_utt2dur
        return super().settings() | {"options": written, "archives": self.archives}

    def inputs(self) -> list[Input]:
        return self.features.inputs()

    def work(self) -> Iterator[Path]:
        name = re.sub(r"[^\w-]", "_", f"export_{self.folder.name}_{fingerprint(self.folder)[:6]}")
        remove_partial_files(self.archives, f"{name}.")
        prefix = self.archives / f"{name}.{self.fingerprint[:6]}.{self.runner.nj}"  # old ones are valid until the end
        entries = self.features.entries(whole=True)
        archives, tables = self.write_archives(entries, prefix, self.logs / name, self.options.compress)
        if any((self.folder / table).exists() for table in DERIVED_TABLES):
            back_up(self.folder)
        for table in ("cmvn.scp", "utt2num_frames", SKIPPED):
            (self.folder / table).unlink(missing_ok=True)
        tables[SKIPPED] = self.features.skipped()
        for table in (SKIPPED, *["utt2num_frames"] * self.options.write_utt2num_frames, "feats.scp"):
            if tables[table]:
                write_table(self.folder / table, tables[table])
                yield self.folder / table
        for file in ("frame_shift", *["utt2dur"] * self.options.write_utt2dur):
            write_text(self.folder / file, (self.features.data / file).read_text("utf-8"))
        for old in set(self.archives.glob(f"{glob.escape(name)}.*.ark")) - set(archives):
            old.unlink()
            Path(f"{old}.json").unlink(missing_ok=True)
        yield from archives
