"""The steps that fit an LDA to a GMM's alignments, on stored features or on features computed from audio."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pyfront.arrays import Array, Features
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
from pyfront.recognition.fitted import TRANSFORMS_FILE, FeatureSpec, read_fitted
from pyfront.recognition.system import System, parse_system_name
from pyfront.records import UNUSABLE
from pyfront.settings import Settings
from pyfront.steps.backends.base import DecodeRequest, TrainRequest, backend_for
from pyfront.steps.decode import DecoderOptions
from pyfront.steps.features import Entry, FeatureDir, differing_options, stream, transform_settings
from pyfront.steps.fit import read_spec, sum_statistics
from pyfront.steps.inputs import audio_identity
from pyfront.steps.make_feats import ExtractionOptions, code_of_frontend, extract_into, pinned
from pyfront.steps.parts import shards_of, split_evenly
from pyfront.transforms.lda import Lda
from pyfront.transforms.pipeline import Pipeline

Item = TypeVar("Item", Entry, Source)
_MOST_SHARDS = 16
_OF_FRAMING = ("sample_frequency", "frame_length", "frame_shift", "snip_edges")
_SUMS = ("statistics", 1)  # the kind and version of a shard's file


class Alignment(NamedTuple):
    folder: Path  # as steps/align.sh leaves it
    frontend: Settings | None
    whole: bool  # whether the utterances kept their silences


def aligned(
    runner: Runner, lda: Lda, data: Path, frontend: Settings | None, audio: AudioOptions, folder: Path
) -> Alignment:
    """Train the GMM system that `lda.aligned_by` names, and align the data dir with it.

    The GMM uses the stored features if there is no audio, or if those features are another tool's.
    """
    with located("lda: aligned_by"):
        system = System(*parse_system_name(lda.aligned_by), (frontend or {}).get("sample_frequency"), lda.aligned_by)
        backend, has_lda = backend_for(system), any(isinstance(one, Lda) for one in system.pipeline.steps)
        is_plain = "align" in backend.abilities and not (system.tuned or has_lda)
        require(is_plain, f"{system.name} cannot align, since it has a back end, an LDA or options to tune")
    if frontend and system.frontend and (data / "wav.scp").exists():
        frontend, source, data = system.frontend, data, folder / "feats" / data.name
        extract_into(runner, frontend, ExtractionOptions(audio=audio), source, data)
    backend.train(TrainRequest(runner, system, data, folder, folder / "cmvn", folder))
    whole = FeatureDir(data).trains_whole
    request = DecodeRequest(runner, data, folder / "ali", folder / "cmvn", DecoderOptions(), True, whole)
    backend.decode(folder / "final.mdl", request)
    return Alignment(folder / "ali", frontend, whole)


def _clock(frontend: Settings | None) -> tuple[float, float]:
    """Return the time of the first frame's centre and the frame shift, in seconds, or (0, 1) without a front end."""
    if frontend is None:
        return 0, 1
    own = Frontend(**{name: frontend[name] for name in _OF_FRAMING})
    return (own.length if own.snip_edges else own.shift) / 2 / own.sample_frequency, own.shift / own.sample_frequency


@dataclass(frozen=True)
class _Classes:
    """An LDA, and the alignment whose states are its classes."""

    lda: Lda
    alignment: Path
    offset: float  # this and `factor` convert a frame's number to the alignment's
    factor: float


def _write_sums(
    job: Job,
    read: Callable[[list[Item]], Iterable[tuple[str, Features, Array]]],
    classes: _Classes,
    shards: dict[str, list[Item]],
) -> None:
    """Accumulate each shard's LDA statistics, and write them to its file. `read` yields keys, features and frames."""
    count = len(read_table(classes.alignment / "states.txt"))
    with open(classes.alignment / "ali.ark", "rb") as archive:
        states = dict(read_archive(archive, archive.name, read_alignment))

    def statistics(items: list[Item]) -> Iterator[tuple[str, dict[str, Array]]]:
        for key, features, frames in job.counting(read(items)):
            nearest = np.clip(np.round(classes.offset + classes.factor * frames).astype(int), 0, len(states[key]) - 1)
            with located(key):
                own = classes.lda.statistics(features, states[key][nearest], count)
            yield key, own

    for file, items in shards.items():
        write_bundle(Path(file), *_SUMS, {}, sum_statistics(statistics(items)))
        job.outputs.append(file)


def stored_features_job(job: Job, before: list[Settings], classes: _Classes, shards: dict[str, list[Entry]]) -> None:
    pipeline = Pipeline.from_settings(before)

    def read(entries: list[Entry]) -> Iterator[tuple[str, Features, Array]]:
        for entry, features, stats in stream(entries):
            transformed, frames, _ = pipeline.apply(features, stats)
            yield entry.key, transformed, entry.silences.places(frames) if entry.silences else frames

    _write_sums(job, read, classes, shards)


def audio_job(
    job: Job, frontend: Settings, audio: AudioOptions, whole: bool, classes: _Classes, shards: dict[str, list[Source]]
) -> None:
    extractor = build_frontend(frontend)
    reader = UtteranceReader(extractor.sample_frequency, audio)

    def read(sources: list[Source]) -> Iterator[tuple[str, Features, Array]]:
        for source, samples in reader.read_all(sources):
            with located(key := source.key):
                features, silences = (
                    (extractor.features_of_pcm(samples, key), None)
                    if whole
                    else extractor.features_and_silences(samples, key)
                )
            frames = np.arange(len(features))
            yield key, features, silences.places(frames) if silences else frames

    _write_sums(job, read, classes, shards)


@dataclass
class _LdaFitting(Step):
    """A step that fits the LDA at `place`, and writes the pipeline to transforms.mdl."""

    kind = "fit"
    runner: Runner
    data: Path
    frontend: Settings | None
    pipeline: Pipeline
    place: int
    alignment: Alignment

    @property
    def title(self) -> str:
        return f"Fitting of lda on {self.data.name}"

    def settings(self) -> Settings:
        return transform_settings(self.pipeline)

    def inputs(self) -> list[Input]:
        return [Input(self.alignment.folder / "ali.ark")]

    def chosen_code(self) -> list[Any]:
        return list(self.pipeline.steps[: self.place + 1])

    def _fit(self, job: partial[None], items: Sequence[Item]) -> list[Path]:
        """Accumulate statistics of the aligned items in jobs, estimate the LDA and save it.

        Shards are summed in order, so the result is bit-identical for any job count.
        """
        unaligned, scratch = read_table(self.alignment.folder / UNUSABLE), self.folder / "sums"
        usable, lda = [item for item in items if item.key not in unaligned], self.pipeline.learners[self.place]
        require(usable, f"no utterance of {self.data} could be aligned for the LDA")
        assert isinstance(lda, Lda)
        numbered = enumerate(shards_of(usable, _MOST_SHARDS))
        shards = [(str(scratch / f"{self.fingerprint[:6]}.{number}"), own) for number, own in numbered]
        (first, shift), (other_first, other_shift) = _clock(self.frontend), _clock(self.alignment.frontend)
        classes = _Classes(lda, self.alignment.folder, (first - other_first) / other_shift, shift / other_shift)
        calls = [partial(job, classes=classes, shards=dict(part)) for part in split_evenly(shards, self.runner.nj)]
        self.runner.run(self, self.folder / "log/fit", calls, len(usable))
        sums = sum_statistics((own[0].key, read_bundle(Path(file), *_SUMS)[1]) for file, own in shards)
        pipeline = self.pipeline.with_learned(self.place, lda.update(sums))
        FeatureSpec(self.frontend, pipeline).save(self.folder / TRANSFORMS_FILE)
        shutil.rmtree(scratch)
        return [self.folder / TRANSFORMS_FILE]


@dataclass
class LdaOfFeatures(_LdaFitting):
    """The step that fits an LDA on stored features, after the transforms that precede it."""

    features: FeatureDir

    def inputs(self) -> list[Input]:
        return [*super().inputs(), *self.features.inputs()]

    def work(self) -> list[Path]:
        job = partial(stored_features_job, before=self.pipeline.fitted_settings()[: self.place])
        return self._fit(job, self.features.entries(whole=self.alignment.whole))


@dataclass
class LdaOfAudio(_LdaFitting):
    """The step that fits an LDA on features computed on the fly, for a front end whose output is too wide to store."""

    frontend: Settings
    audio: AudioOptions

    def settings(self) -> Settings:
        return super().settings() | {"frontend": self.frontend, "audio": self.audio}

    def inputs(self) -> list[Input]:
        return [*super().inputs(), Input(self.data, audio_identity)]

    def chosen_code(self) -> list[Any]:
        return [*super().chosen_code(), *code_of_frontend(self.frontend)]

    def work(self) -> list[Path]:
        job = partial(audio_job, frontend=self.frontend, audio=self.audio, whole=self.alignment.whole)
        return self._fit(job, DataDir.read(self.data, ignore=("utt2dur", *DERIVED_TABLES)).sources())


def with_fitted_lda(
    runner: Runner,
    system: System,
    frontend: Settings,
    source: Path,
    audio: AudioOptions,
    folder: Path,
    trusted: bool = False,
) -> dict[str, Any]:
    """Return an encoder's settings with a fitted LDA added.

    If `source` is a data dir, the LDA is fitted on it, in `folder`. Otherwise it is taken from the model at `source`.
    """
    lda = system.frontend_lda
    assert lda is not None
    if not (source / "wav.scp").exists():
        found = read_spec(source, trusted)
        theirs = (found.frontend or {}).get("lda") or next(iter(found.pipeline.fitted_settings()), {})
        fits = lda.has_settings(theirs) and set(differing_options(frontend, found.frontend or {})) <= {"enhancer"}
        require(fits, f"{source}: its front end and LDA are not those of {system.name}")
        weights = {name: value for name, value in (found.frontend or {}).items() if name in ("revision", "checksum")}
        return frontend | weights | {"lda": theirs}
    of_training = {name: value for name, value in frontend.items() if name != "enhancer"}
    of_training = of_training if system.enhances_only_tests else frontend
    alignment = aligned(runner, lda, source, frontend, audio, folder / "aligner")
    audio = replace(audio, skip_bad=False)  # what was skipped has no alignment
    LdaOfAudio(folder, runner, source, pinned(of_training), Pipeline((lda,)), 0, alignment, audio).ensure()
    return frontend | {"lda": read_fitted(folder, trusted=True).pipeline.fitted_settings()[0]}
