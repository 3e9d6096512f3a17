"""The step that trains a GMM-HMM: checks, initialisation and the schedule's passes, resumable after each pass."""

import json
import shutil
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyfront.acoustic.topology import ModelConfig, ScheduleStep, begin_step, flat_start
from pyfront.arrays import Array, Features, as_float32
from pyfront.engine.jobs import Runner
from pyfront.engine.run import detail
from pyfront.engine.step import Input, Step
from pyfront.engine.worker import Job
from pyfront.errors import PyfrontError, first_few, located, require, warn
from pyfront.hmm.model import Model
from pyfront.hmm.model_file import load_model
from pyfront.hmm.reestimation import Accumulator, Statistics, update
from pyfront.io.atomic import atomic_file, write_text
from pyfront.io.bundles import read_bundle, write_bundle
from pyfront.recognition.trained import Description, TrainedModel, description_fields, parts_in_use, pipeline_of
from pyfront.settings import Settings, build, convert
from pyfront.steps.features import Entry, FeatureDir, stream, transform_settings
from pyfront.steps.parts import shards_of
from pyfront.steps.vocabulary import check_vocabulary, spoken_words, without_words
from pyfront.transforms.cmvn import add_stats, cmvn_stats, mean_and_variance
from pyfront.transforms.pipeline import Pipeline

_STATISTICS_VERSION = 1
_SHAPE = struct.Struct("=qq")


class _Shard(NamedTuple):
    """The files of one part of the training set."""

    entries: Path
    features: Path  # after their transforms, so that only the first pass computes them
    statistics: Path


def _kept(path: Path, computed: Iterable[Features]) -> Iterator[Features]:
    """Yield a shard's features from the file at `path` or, if it is missing, from `computed` while writing it."""
    if not path.exists():
        with atomic_file(path) as output:
            for features in computed:
                output.write(_SHAPE.pack(*features.shape) + as_float32(features).tobytes())
                yield features
        return
    with open(path, "rb") as file:
        while head := file.read(_SHAPE.size):
            features = np.empty(_SHAPE.unpack(head) if len(head) == _SHAPE.size else 1, np.float32)
            require(file.readinto(features.data) == features.nbytes, f"{path} is cut off; run the training again")
            yield features


def _transformed(description: Description, entries: list[Entry]) -> Iterator[Features]:
    pipeline = pipeline_of(description)
    for entry, features, stats in stream(entries):
        with located(entry.key):
            transformed = pipeline.apply(features, stats).features
        yield transformed


def _utterances(job: Job, description: Description, shard: _Shard) -> Iterator[tuple[Features, Entry]]:
    entries = convert(json.loads(shard.entries.read_bytes()), list[Entry])
    return job.counting(zip(_kept(shard.features, _transformed(description, entries)), entries, strict=True))


def survey_job(job: Job, description: Description, shards: list[_Shard]) -> list[dict[str, Any]]:
    """Compute what a flat start needs: each shard's feature moments, and each utterance's frame count."""
    results = []
    for shard in shards:
        total, frames = None, {}
        for features, entry in _utterances(job, description, shard):
            total, frames[entry.key] = add_stats(total, cmvn_stats(features), entry.key), len(features)
        assert total is not None
        [(_, untransformed, _)] = stream([entry])
        results.append({"stats": total.tolist(), "frames": frames, "input_dimension": untransformed.shape[1]})
    return results


def accumulation_job(job: Job, model: Path, uniform: bool, noisy: list[str], shards: list[_Shard]) -> list[list[str]]:
    """Accumulate and write re-estimation statistics, summed over the shards that name the same file.

    Returns, for each shard, the utterances that are too short for their transcripts.
    """
    trained = TrainedModel.load(model, trusted=True)
    accumulator, results = Accumulator(trained.model), []
    add, noisy_keys = accumulator.add_uniformly if uniform else accumulator.add, set(noisy)
    for file, summed in groupby(shards, lambda shard: shard.statistics):
        total = Statistics.empty(trained.model)  # each shard is summed apart, so that the job count changes no bit
        for shard in summed:
            statistics, too_short = Statistics.empty(trained.model), []
            for features, entry in _utterances(job, trained.description, shard):
                with located(entry.key):
                    if not (trained.gmm.add if entry.key in noisy_keys else add)(statistics, features, entry.words):
                        too_short.append(entry.key)
            total.add(statistics)
            results.append(too_short)
        write_bundle(file, "statistics", _STATISTICS_VERSION, {}, vars(total))
        job.outputs.append(file)
    return results


@dataclass
class GmmTraining(Step):
    """The step that trains a GMM-HMM, and writes step<k>.mdl after each step of the schedule."""

    kind, claims = "train", ("step1.mdl", "too_short", "accumulators")
    runner: Runner
    shape: ModelConfig
    pipeline: Pipeline
    features: FeatureDir
    subset: int | None = None
    copies: FeatureDir | None = None  # augmented copies, which are trained on together with the originals
    noisy_copies: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.schedule = self.shape.schedule
        self._checkpoint, self._scratch = self.folder / "checkpoint.mdl", self.folder / "accumulators"

    @property
    def title(self) -> str:
        return f"Training on {self.features.data.name}"

    def settings(self) -> Settings:
        return {"model": replace(self.shape, network=None), "subset": self.subset, **transform_settings(self.pipeline)}

    def inputs(self) -> list[Input]:
        return [*self.features.inputs("text", "utt2snr", "utt2uniq"), *(self.copies.inputs() if self.copies else ())]

    def chosen_code(self) -> list[Any]:
        adaptations = [step.noise_adaptive for step in self.schedule if step.noise_adaptive]
        return parts_in_use(self.pipeline, self.features.frontend(), adaptations)

    def _description(self) -> Description:
        made = {"frontend": self.features.frontend(), "frame_shift": self.features.foreign_frame_shift()}
        return build(Description, made | description_fields(self.pipeline))

    def model_after(self, step: int | None) -> Path:
        return self.folder / f"step{step or len(self.schedule)}.mdl"

    def _statistics_file(self, name: str, shard: int) -> Path:
        """Return the file for a shard's statistics in one pass.

        It is named by pass, so that a job left over from a killed run cannot write into a later pass. A single job
        visits the shards in the order in which they are summed, so it needs only one file.
        """
        return self._scratch / f"{name}.{self.fingerprint[:6]}.{shard if self.runner.nj > 1 else 'all'}.acc"

    def _write_shards(self) -> list[Path]:
        """Write each shard's entries to a file once for all passes, so that their jobs start sooner."""
        shards = shards_of(self._entries)
        files = [self._scratch / f"{self.fingerprint}.{number}.entries" for number in range(len(shards))]
        for file, entries in zip(files, shards):
            write_text(file, json.dumps(entries))
        return files

    def _run_on_shards(self, name: str, job: partial[Any]) -> list[Any]:
        """Run a job over all the shards, and return their results in shard order."""
        shards = [
            _Shard(entries, entries.with_suffix(".feats"), self._statistics_file(name, number))
            for number, entries in enumerate(self._shards)
        ]
        count = min(self.runner.nj, len(shards))
        calls = [partial(job, shards=shards[first::count]) for first in range(count)]  # round-robin, as speakers differ
        results = self.runner.run(self, self.folder / "log" / name, calls, len(self._entries))
        return [results[number % count][number // count] for number in range(len(shards))]

    def _start(self) -> TrainedModel:
        words = check_vocabulary({word for entry in self._entries for word in entry.words}, self.shape)
        surveys = self._run_on_shards("survey", partial(survey_job, description=self._description()))
        total: Array | None = None
        for survey in surveys:
            total = add_stats(total, np.array(survey["stats"]), next(iter(survey["frames"])))
        assert total is not None
        frames = {key: count for survey in surveys for key, count in survey["frames"].items()}
        lengths = defaultdict(list)
        for entry in self._entries:
            for word in entry.words:
                lengths[word].append(frames[entry.key] / len(entry.words))
        model = flat_start(
            self.shape, {word: float(np.mean(lengths[word])) for word in words}, *mean_and_variance(total)
        )
        notes = {"fingerprint": self.fingerprint, "moments": total.tolist(), "log_likelihoods": [], "too_short": []}
        if applied := self.features.applied_transforms():
            notes["applied_transforms"] = applied
        dimension = surveys[0]["input_dimension"]
        trained = TrainedModel(model, replace(self._description(), input_dimension=dimension, training=notes))
        if self.shape.start == "uniform":
            return TrainedModel(update(model, self._accumulate("uniform", trained)[0]), trained.description)
        return trained

    def _resume(self) -> TrainedModel | None:
        try:
            # Loading runs the code that it names, so first see that it is this very training's.
            if load_model(self._checkpoint)[1].get("training", {}).get("fingerprint") != self.fingerprint:
                return None
            trained = TrainedModel.load(self._checkpoint, trusted=True)
        except PyfrontError:
            return None
        notes = trained.description.training
        ends = np.cumsum([step.passes for step in self.schedule])
        finished = [self.model_after(k + 1) for k, end in enumerate(ends) if end <= len(notes["log_likelihoods"])]
        if not all(path.exists() for path in finished):
            return None
        detail(f"  resuming after pass {len(notes['log_likelihoods'])}")
        return trained

    def _accumulate(self, name: str, trained: TrainedModel) -> tuple[Statistics, list[str]]:
        path = self._scratch / f"{name}.{self.fingerprint[:6]}.mdl"
        trained.save(path)
        # In noise-adaptive training, clean utterances are taken as they are, and so anchor the model.
        noisy = self._noisy if trained.description.adaptation else []
        job = partial(accumulation_job, model=path, noisy=noisy, uniform=name == "uniform")
        results = self._run_on_shards(name, job)
        too_short = [key for keys in results for key in keys]
        require(len(too_short) < len(self._entries), "every training utterance has too few frames for its states")
        total = Statistics.empty(trained.model)
        for file in dict.fromkeys(self._statistics_file(name, shard) for shard in range(len(self._shards))):
            total.add(Statistics(**read_bundle(file, "statistics", _STATISTICS_VERSION)[1]))
            file.unlink()
        return total, too_short

    def _edited(self, current: TrainedModel, step: ScheduleStep) -> Model:
        mean, variance = mean_and_variance(np.array(current.description.training["moments"]))
        return begin_step(current.model, step, self.shape.split_offset, mean, variance)

    def _pass(self, number: int, model: Model, description: Description) -> TrainedModel:
        statistics, too_short = self._accumulate(f"pass{number}", TrainedModel(model, description))
        history = [*description.training["log_likelihoods"], statistics.log_likelihood_per_frame]
        notes = description.training | {"log_likelihoods": history, "too_short": too_short}
        return TrainedModel(update(model, statistics), replace(description, training=notes))

    def _untrained(self, trained: TrainedModel) -> list[str]:
        too_short = set(trained.description.training["too_short"])
        seen = {word for entry in self._entries if entry.key not in too_short for word in entry.words}
        return [word for word in trained.model.words if word not in seen]

    def _save_trained_words(self, trained: TrainedModel, path: Path) -> None:
        """Save the model without its untrained words, since a word still at its flat start would match anything."""
        TrainedModel(without_words(trained.model, self._untrained(trained)), trained.description).save(path)

    def work(self) -> Iterator[Path]:
        entries = self.features.training_entries(self.subset)
        self._noisy = self.features.noisy_keys(entries)
        if self.copies:
            copies, origin, noisy = self.copies.entries(with_words=True), self.copies.tables.origin, set(self._noisy)
            self._noisy += [copy.key for copy in copies if self.noisy_copies or origin(copy.key) in noisy]
            entries += copies
        self._entries = [entry._replace(words=spoken_words(entry.words, self.shape)) for entry in entries]
        self._shards = self._write_shards()
        for left_over in self._scratch.glob("*.feats"):  # a crash may have damaged them
            left_over.unlink()
        passes = sum(step.passes for step in self.schedule)
        self.progress.rounds = passes + 1  # initialisation counts as one round
        current, number = self._resume() or self._start(), 0
        for index, step in enumerate(self.schedule, 1):
            for within in range(step.passes):
                number += 1
                if number <= len(current.description.training["log_likelihoods"]):
                    continue
                self.progress.rounds_done = number
                model = current.model if within else self._edited(current, step)
                current = self._pass(number, model, replace(current.description, adaptation=step.noise_adaptive))
                if within == step.passes - 1:
                    self._save_trained_words(current, self.model_after(index))
                    likelihood = current.description.training["log_likelihoods"][-1]
                    self.progress.close()
                    detail(f"  pass {number} of {passes}: {len(model.weights)} Gaussians, {likelihood:.3f} per frame")
                current.save(self._checkpoint)
            yield self.model_after(index)
        too_short = current.description.training["too_short"]
        write_text(self.folder / "too_short", "".join(f"{key}\n" for key in too_short))
        if too_short:
            self.progress.close()
            listed = f"{first_few(too_short, 3)}; see {self.folder / 'too_short'}"
            warn(f"{len(too_short)} utterances have too few frames for their words, and were left out: {listed}")
        if untrained := self._untrained(current):
            warn(f"these words have no usable example, so the model cannot recognise them: {first_few(untrained, 20)}")
        shutil.rmtree(self._scratch, ignore_errors=True)
        self._checkpoint.unlink()
