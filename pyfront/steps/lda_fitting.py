"""The steps that fit an LDA to a GMM's alignments, on stored features or on features computed from audio."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyfront import config
from pyfront.arrays import Array, Features
from pyfront.dsp.silence import Silences
from pyfront.engine.jobs import Runner
from pyfront.engine.step import Input, Step
from pyfront.engine.worker import Job
from pyfront.errors import located, require
from pyfront.frontends.base import Frontend
from pyfront.frontends.registry import build_frontend
from pyfront.io.archives import read_archive
from pyfront.io.bundles import read_bundle, write_bundle
from pyfront.io.datadir import DERIVED_TABLES, DataDir
from pyfront.io.matrices import read_alignment
from pyfront.io.segments import Source
from pyfront.io.tables import read_table
from pyfront.io.utterances import AudioOptions, UtteranceReader
from pyfront.recognition.fitted import TRANSFORMS_FILE, Fitted
from pyfront.steps.audio_inputs import audio_identity
from pyfront.steps.extraction import code_of_frontend, pinned
from pyfront.steps.feature_set import FeatureSet, stream
from pyfront.steps.fitting import sum_statistics
from pyfront.steps.normalisation import learned_settings
from pyfront.steps.parts import shards_of, split_evenly
from pyfront.steps.records import UNUSABLE
from pyfront.transforms.lda import Lda
from pyfront.transforms.pipeline import Pipeline

_MOST_SHARDS = 16
_OF_FRAMING = ("sample_frequency", "frame_length", "frame_shift", "snip_edges")
_SUMS = ("statistics", 1)  # the kind and version of a shard's file


class Alignment(NamedTuple):
    folder: Path  # as steps/align.sh leaves it
    frontend: dict[str, Any] | None
    whole: bool  # whether the utterances kept their silences


def _clock(frontend: dict[str, Any] | None) -> tuple[float, float]:
    """Return the time of the first frame's centre and the frame shift, in seconds, or (0, 1) without a front end."""
    if frontend is None:
        return 0, 1
    own = Frontend(**{name: frontend[name] for name in _OF_FRAMING})
    return (own.length if own.snip_edges else own.shift) / 2 / own.sample_frequency, own.shift / own.sample_frequency


def _write_sums(
    job: Job,
    read: Callable[[list[Any]], Iterable[tuple[str, Features, Array]]],
    lda: dict[str, Any],
    aligned: str,
    scale: tuple[float, float],
    shards: dict[str, list[Any]],
) -> None:
    """Accumulate each shard's LDA statistics, with the aligned states as classes, and write them to its file.

    `read` yields keys, features and frame numbers. `scale` is the offset and factor that convert those numbers to the
    alignment's.
    """
    learner, classes = config.build(Lda, lda), len(read_table(Path(aligned, "states.txt")))
    with open(Path(aligned, "ali.ark"), "rb") as archive:
        states = dict(read_archive(archive, archive.name, read_alignment))

    def statistics(items: list[Any]) -> Iterator[tuple[str, dict[str, Array]]]:
        for key, features, frames in job.counting(read(items)):
            nearest = np.clip(np.round(scale[0] + scale[1] * frames).astype(int), 0, len(states[key]) - 1)
            with located(key):
                own = learner.statistics(features, states[key][nearest], classes)
            yield key, own

    for file, items in shards.items():
        write_bundle(Path(file), *_SUMS, {}, sum_statistics(statistics(items)))
        job.outputs.append(file)


def stored_features_job(job: Job, before: list[Any], **shared: Any) -> None:
    pipeline = Pipeline.from_settings(before)

    def read(entries: list[Any]) -> Iterator[tuple[str, Features, Array]]:
        for entry, features, stats in stream(entries):
            finished, frames, _ = pipeline.apply(features, stats)
            yield entry.key, finished, Silences(*entry.silences).places(frames) if entry.silences else frames

    _write_sums(job, read, **shared)


def audio_job(job: Job, frontend: dict[str, Any], audio: dict[str, Any], whole: bool, **shared: Any) -> None:
    extractor = build_frontend(frontend)
    reader = UtteranceReader(extractor.sample_frequency, config.build(AudioOptions, audio))

    def read(sources: list[Any]) -> Iterator[tuple[str, Features, Array]]:
        for source, samples in reader.read_all(map(Source._make, sources)):
            with located(key := source.key):
                features, silences = (
                    (extractor.features_of_pcm(samples, key), None)
                    if whole
                    else extractor.features_and_silences(samples, key)
                )
            frames = np.arange(len(features))
            yield key, features, silences.places(frames) if silences else frames

    _write_sums(job, read, **shared)


class _LdaFitting(Step):
    """A step that fits the LDA at `place`, and writes the pipeline to transforms.mdl."""

    kind = "fit"
    frontend: dict[str, Any] | None

    def __init__(self, runner: Runner, data: Path, pipeline: Pipeline, place: int, by: Alignment, folder: Path) -> None:
        super().__init__(folder, f"Fitting of lda on {data.name}")
        self.runner, self.data, self.pipeline, self.place, self.alignment = runner, data, pipeline, place, by

    def settings(self) -> dict[str, Any]:
        return {"transforms": self.pipeline.settings(), **learned_settings(self.pipeline)}

    def inputs(self) -> list[Input]:
        return [Input(self.alignment.folder / "ali.ark")]

    def chosen_code(self) -> list[Any]:
        return list(self.pipeline.steps[: self.place + 1])

    def _fit(self, function: Callable[..., None], items: Sequence[Any], **arguments: Any) -> list[Path]:
        """Accumulate statistics of the aligned items in jobs, estimate the LDA and save it.

        Each item starts with its key. Shards are summed in order, so the result is bit-identical for any job count.
        """
        unaligned, scratch = read_table(self.alignment.folder / UNUSABLE), self.folder / "sums"
        aligned, lda = [item for item in items if item[0] not in unaligned], self.pipeline.learners[self.place]
        require(aligned, f"no utterance of {self.data} could be aligned for the LDA")
        shards = [
            (str(scratch / f"{self.fingerprint[:6]}.{n}"), own)
            for n, own in enumerate(shards_of(aligned, _MOST_SHARDS))
        ]
        (first, shift), (other_first, other_shift) = _clock(self.frontend), _clock(self.alignment.frontend)
        arguments |= {"lda": config.as_settings(lda), "aligned": self.alignment.folder}
        arguments["scale"] = (first - other_first) / other_shift, shift / other_shift
        jobs = [arguments | {"shards": dict(part)} for part in split_evenly(shards, self.runner.nj)]
        self.runner.run(self, self.folder / "log/fit", function, jobs, len(aligned))
        sums = sum_statistics((own[0][0], read_bundle(Path(file), *_SUMS)[1]) for file, own in shards)
        Fitted(self.frontend, self.pipeline.with_learned(self.place, lda.update(sums))).save(
            self.folder / TRANSFORMS_FILE
        )
        shutil.rmtree(scratch)
        return [self.folder / TRANSFORMS_FILE]


class LdaOfFeatures(_LdaFitting):
    """The step that fits an LDA on stored features, after the transforms that precede it."""

    def __init__(
        self, runner: Runner, features: FeatureSet, pipeline: Pipeline, place: int, by: Alignment, folder: Path
    ) -> None:
        super().__init__(runner, features.data, pipeline, place, by, folder)
        self.features, self.frontend = features, features.frontend()

    def inputs(self) -> list[Input]:
        return [*super().inputs(), *self.features.inputs()]

    def work(self) -> list[Path]:
        return self._fit(
            stored_features_job,
            self.features.entries(whole=self.alignment.whole),
            before=self.pipeline.fitted_settings()[: self.place],
        )


class LdaOfAudio(_LdaFitting):
    """The step that fits an LDA on features computed on the fly, for a front end whose output is too wide to store."""

    def __init__(
        self,
        runner: Runner,
        data: Path,
        frontend: dict[str, Any],
        audio: AudioOptions,
        lda: Lda,
        by: Alignment,
        folder: Path,
    ) -> None:
        super().__init__(runner, data, Pipeline((lda,)), 0, by, folder)
        self.frontend: dict[str, Any] = pinned(frontend)
        self.audio = config.as_settings(audio) | {"skip_bad": False}  # what was skipped has no alignment

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"frontend": self.frontend, "audio": self.audio}

    def inputs(self) -> list[Input]:
        return [*super().inputs(), Input(self.data, audio_identity)]

    def chosen_code(self) -> list[Any]:
        return [*super().chosen_code(), *code_of_frontend(self.frontend)]

    def work(self) -> list[Path]:
        sources = DataDir.read(self.data, ignore=("utt2dur", *DERIVED_TABLES)).sources()
        return self._fit(audio_job, sources, frontend=self.frontend, audio=self.audio, whole=self.alignment.whole)
