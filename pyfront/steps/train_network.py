"""The step that trains a network on a GMM's alignments, an epoch at a time."""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pyfront.acoustic.base import Network
from pyfront.acoustic.hybrid import MEAN
from pyfront.acoustic.topology import ModelConfig
from pyfront.arrays import as_float32
from pyfront.corpus.augmentation import Augmentation
from pyfront.engine.jobs import Runner
from pyfront.engine.run import detail
from pyfront.engine.step import Input, Step
from pyfront.engine.worker import Job
from pyfront.environment import require_extra
from pyfront.errors import PyfrontError, located, require, say
from pyfront.io.archives import read_entries, write_matrices
from pyfront.io.bundles import read_bundle, write_bundle
from pyfront.io.speakers import effective_speakers
from pyfront.io.specifiers import WriteSpecifier
from pyfront.io.tables import Table
from pyfront.neural.examples import Example, batches, utterance_batches
from pyfront.neural.optimisation import Optimiser
from pyfront.recognition.recognizer import Recognizer
from pyfront.recognition.trained import TrainedModel, parts_of_model
from pyfront.settings import Settings
from pyfront.steps.augment import code_of_augmentation, store_audio
from pyfront.steps.features import Entry, FeatureDir, stream
from pyfront.steps.network_examples import ExampleSources, TrainingExamples
from pyfront.steps.parts import split_evenly
from pyfront.steps.vocabulary import spoken_words

_CHECKPOINT_VERSION = 2  # version 1 is the same, but all in float64


def alignment_job(job: Job, model: Path, noisy: list[str], entries: list[Entry], archive: str) -> Table:
    """Align one job's utterances with the GMM, write their states to an archive, and return its scp entries.

    As in the GMM's training, its adaptation is applied only to noisy utterances.
    """
    adaptive, noisy_keys = Recognizer.load(model, trusted=True), set(noisy)
    plain = Recognizer(adaptive.model, replace(adaptive.description, adaptation=None))
    with write_matrices(WriteSpecifier(archive, None, False)) as writer:
        for entry, features, stats in job.counting(stream(entries)):
            with located(entry.key):
                states = (adaptive if entry.key in noisy_keys else plain).decode(features, stats, entry.words).states
            if len(states):
                writer.write(entry.key, as_float32(states)[None])
    job.outputs.append(archive)
    return writer.script


def resume_training(optimiser: Optimiser, checkpoint: Path) -> list[float]:
    """Restore the optimiser from a checkpoint, if it is readable, and return the losses of the completed epochs."""
    with suppress(PyfrontError):
        header, state = read_bundle(checkpoint, "optimiser", _CHECKPOINT_VERSION)
        optimiser.restore(state)
        say(f"resuming after epoch {len(header['losses'])}")
        return list(header["losses"])
    return []


def _one_epoch(optimiser: Optimiser, examples: Iterable[Example], before: int, total: int) -> float:
    """Train for one epoch, and return its mean loss. `before` of the training's `total` examples are already done."""
    grouped = (utterance_batches if optimiser.network.is_pretrained else batches)(examples)
    return float(np.mean([optimiser.learn(batch, (before + batch.examples_begun) / total) for batch in grouped]))


def learning_job(
    job: Job,
    model: Path,
    chosen: Network,
    sources: ExampleSources,
    seed: int | None,
    speakers: float,
    checkpoint: Path,
    out: Path,
) -> str:
    """Train a network from any checkpoint, write it to `out` with the GMM in `model`, and describe the outcome."""
    gmm = Recognizer.load(model, trusted=True)
    source = TrainingExamples(gmm, chosen, sources)
    constants, count = source.constants(), len(source.entries)
    optimiser = Optimiser(chosen, chosen.first_weights(len(constants[MEAN]), gmm.model.num_states, seed), speakers)
    losses = resume_training(optimiser, checkpoint)
    for _ in job.counting(range(len(losses) * count)):
        pass
    for epoch in range(len(losses), chosen.epochs):
        examples = job.counting(source.examples(epoch, constants))
        losses.append(_one_epoch(optimiser, examples, epoch * count, chosen.epochs * count))
        require(np.isfinite(losses[-1]), f"the loss is not finite in epoch {epoch + 1}; lower the learning_rate")
        state = optimiser.state()
        header = {"losses": losses, "float32": [name for name in state if state[name].dtype == np.float32]}
        write_bundle(checkpoint, "optimiser", _CHECKPOINT_VERSION, header, state)
        say(f"epoch {epoch + 1} of {chosen.epochs}: cross-entropy {losses[-1]:.4f}")
    description = replace(gmm.description, network=chosen)
    TrainedModel(replace(gmm.model, network=optimiser.weights | constants), description).save(out)
    job.outputs.append(out)
    return f"{chosen.epochs} epochs on the {optimiser.device.upper()}: cross-entropy {losses[-1]:.3f}"


@dataclass
class NetworkTraining(Step):
    """The step that trains a network on a GMM's alignments, and writes the GMM with the network as network.mdl."""

    kind = "network"
    runner: Runner
    shape: ModelConfig
    augment: Augmentation | None
    gmm: Path
    features: FeatureDir
    subset: int | None

    def __post_init__(self) -> None:
        super().__post_init__()
        assert self.shape.network is not None
        self.network, self.model = self.shape.network.prepared(), self.folder / "network.mdl"

    @property
    def title(self) -> str:
        return f"Network on {self.features.data.name}"

    def settings(self) -> Settings:
        degradations = self.augment.chosen_degradations if self.augment else ()
        return {"network": self.network, "augment": self.augment, "degradations": degradations}

    def inputs(self) -> list[Input]:
        return [Input(self.gmm), *self.features.inputs("text", "utt2spk", "utt2snr", "utt2uniq")]

    def chosen_code(self) -> list[Any]:
        described = replace(TrainedModel.load(self.gmm, trusted=True).description, network=self.network)
        augmentation = code_of_augmentation(self.augment, self.features) if self.augment else []
        return [Optimiser, *parts_of_model(described), *augmentation]

    def _align(self, scratch: Path) -> tuple[list[Entry], dict[str, str]]:
        unusable = set(TrainedModel.load(self.gmm, trusted=True).description.training["too_short"])
        entries = [entry for entry in self.features.training_entries(self.subset) if entry.key not in unusable]
        entries = [entry._replace(words=spoken_words(entry.words, self.shape)) for entry in entries]
        job = partial(alignment_job, model=self.gmm, noisy=self.features.noisy_keys(entries))
        calls = [
            partial(job, entries=part, archive=str(scratch / f"ali.{self.fingerprint[:6]}.{number}.ark"))
            for number, part in enumerate(split_evenly(entries, self.runner.nj))
        ]
        scripts = self.runner.run(self, self.folder / "log/align", calls, len(entries))
        alignments = {key: place for script in scripts for key, place in script.items()}
        return [entry for entry in entries if entry.key in alignments], alignments

    def _epochs(self, alignments: dict[str, str]) -> int:
        frames = sum(states.size for _, states in read_entries(alignments.items()))
        hours = frames * Recognizer.load(self.gmm, trusted=True).frame_shift / 3600
        epochs = self.network.epochs_for(hours)
        limit = f", not {self.network.epochs}, as most_hours is {self.network.most_hours}"
        fewer = limit if epochs < self.network.epochs else ""
        say(f"  # {self.title}: {epochs} epochs of {60 * hours:.0f} minutes of speech{fewer}")
        return epochs

    def work(self) -> list[Path]:
        require_extra("neural", "training a network")
        scratch = self.folder / "examples"
        self.progress.rounds = self.network.epochs  # so that each preparation shows as about one epoch
        entries, alignments = self._align(scratch)
        stored = store_audio(self.runner, self, self.features, entries, scratch) if self.augment else None
        self.progress.close()
        self.progress.rounds, self.progress.rounds_done = 1, 0
        network = replace(self.network, epochs=self._epochs(alignments))
        call = partial(
            learning_job,
            model=self.gmm,
            chosen=network,
            sources=ExampleSources(entries, alignments, self.augment, stored),
            seed=self.subset,
            speakers=effective_speakers(self.features.tables, [entry.key for entry in entries]),
            checkpoint=scratch / f"{self.fingerprint}.checkpoint",
            out=self.model,
        )
        [outcome] = self.runner.run(self, self.folder / "log/network", [call], network.epochs * len(entries))
        self.progress.close()
        detail(f"  {outcome}")
        shutil.rmtree(scratch)
        return [self.model]
