"""Storing audio for random access during augmentation, and the step that stores augmented copies for a GMM."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from pyfront.arrays import Samples, seeded
from pyfront.corpus.augmentation import Augmentation, Augmenter, unit_power
from pyfront.corpus.simulated_rooms import simulated_room
from pyfront.dsp.silence import Silences, without_silences
from pyfront.engine.fingerprints import fingerprint
from pyfront.engine.jobs import Runner
from pyfront.engine.step import Input, Step
from pyfront.engine.worker import Job
from pyfront.errors import PyfrontError, located
from pyfront.frontends.base import Frontend
from pyfront.frontends.registry import build_frontend
from pyfront.io.archives import read_entries, write_matrices
from pyfront.io.datadir import DERIVED_TABLES, DataDir, from_rows
from pyfront.io.segments import Source
from pyfront.io.specifiers import WriteSpecifier
from pyfront.io.tables import Table
from pyfront.io.utterances import AudioOptions, UtteranceReader, by_recording
from pyfront.settings import Settings
from pyfront.steps.backends.base import TrainRequest
from pyfront.steps.features import Entry, FeatureDir, write_provenance
from pyfront.steps.make_feats import audio_options_of, code_of_frontend, ensure_from_features
from pyfront.steps.parts import split_evenly

_BABBLE_SECONDS = 1200  # of speech, held in memory


@dataclass(frozen=True)
class StoredAudio:
    """A training set's audio in archives, from which any utterance can be read at once."""

    frontend_settings: Settings
    script: Table
    noisy: frozenset[str]  # the utterances that are noisy already

    @cached_property
    def frontend(self) -> Frontend:
        return build_frontend(self.frontend_settings)

    def read(self, keys: list[str]) -> Iterator[Samples]:
        return (matrix[0] for _, matrix in read_entries((key, self.script[key]) for key in keys))

    def augmenter(self, augment: Augmentation) -> Augmenter:
        """Build an augmenter whose babble is made from a seeded choice of the utterances, the clean ones first."""
        pieces, room = [], _BABBLE_SECONDS * self.frontend.sample_frequency
        for samples in self.read(
            sorted(self.script, key=lambda key: (key in self.noisy, seeded("babble", key).rand()))
        ):
            pieces.append(unit_power(samples[:room]))
            if (room := room - len(pieces[-1])) == 0:
                break
        return Augmenter(augment, self.frontend, np.concatenate(pieces))


def audio_job(
    job: Job, rate: int, audio: AudioOptions, sources: list[Source], silences: dict[str, Silences], archive: str
) -> Table:
    """Write the utterances' samples to an archive, without their silences, and return its scp entries."""
    with write_matrices(WriteSpecifier(archive, None, False)) as writer:
        for source, samples in UtteranceReader(rate, audio).read_all(job.counting(sources)):
            sound = without_silences(samples, silences[source.key].spans if source.key in silences else ())
            writer.write(source.key, np.asarray(sound, np.float32)[None])
    job.outputs.append(archive)
    return writer.script


def frontend_of(features: FeatureDir) -> Settings:
    frontend = features.frontend()
    if frontend is None:
        raise PyfrontError(f"{features.data}: augmentation needs features that steps/make_feats.sh made from the audio")
    return frontend


def code_of_augmentation(augment: Augmentation, features: FeatureDir) -> list[Any]:
    """List the parts that augmentation uses, for a step's `chosen_code`."""
    rooms, degradations = [simulated_room] if augment.rooms else [], (d.function for d in augment.chosen_degradations)
    return [*code_of_frontend(frontend_of(features)), *rooms, *degradations]


def store_audio(runner: Runner, step: Step, features: FeatureDir, entries: list[Entry], folder: Path) -> StoredAudio:
    """Copy the entries' audio into archives in `folder`, reading it with the same options as for the features."""
    frontend, keys = frontend_of(features), {entry.key for entry in entries}
    sources = [one for one in DataDir.read(features.data, ignore=DERIVED_TABLES).sources() if one.key in keys]
    calls = [
        partial(
            audio_job,
            rate=frontend["sample_frequency"],
            audio=replace(audio_options_of(features.data), skip_bad=False),
            sources=[source for recording in part for source in recording],
            silences={entry.key: entry.silences for entry in entries if entry.silences},
            archive=str(folder / f"audio.{step.fingerprint[:6]}.{number}.ark"),
        )
        for number, part in enumerate(split_evenly(by_recording(sources), runner.nj))
    ]
    scripts = runner.run(step, step.folder / "log/audio", calls, len(sources))
    script = {key: place for one in scripts for key, place in one.items()}
    return StoredAudio(frontend, script, frozenset(features.noisy_keys(entries)))


def augmenting_job(
    job: Job, augment: Augmentation, audio: StoredAudio, keys: list[str], archive: str
) -> dict[str, Table]:
    """Write the features of each utterance's augmented copies, and return the copies' scp entries by original."""
    augmenter, copies = audio.augmenter(augment), {}
    with write_matrices(WriteSpecifier(archive, None, False)) as writer:
        for key, samples in zip(job.counting(keys), audio.read(keys)):
            names = [f"{key}-copy{number + 1}" for number in range(augmenter.config.copies)]
            with located(key):
                for name in names:
                    writer.write(name, augmenter.copy(samples, name, seeded("copy", name), key in audio.noisy).features)
            copies[key] = {name: writer.script[name] for name in names}
    job.outputs.append(archive)
    return copies


@dataclass
class Augmenting(Step):
    """The step that writes a data dir of augmented copies' features, which a GMM trains on with the originals."""

    kind = "augment"
    runner: Runner
    augment: Augmentation
    features: FeatureDir
    subset: int | None

    @property
    def title(self) -> str:
        return f"Augmented copies of {self.features.data.name}"

    def settings(self) -> Settings:
        return {"augment": self.augment, "degradations": self.augment.chosen_degradations, "subset": self.subset}

    def inputs(self) -> list[Input]:
        return self.features.inputs("text", "utt2snr", "utt2uniq")

    def chosen_code(self) -> list[Any]:
        return code_of_augmentation(self.augment, self.features)

    def work(self) -> Iterator[Path]:
        data, entries = self.features.tables, self.features.training_entries(self.subset)
        self.progress.rounds = 2
        stored = store_audio(self.runner, self, self.features, entries, self.folder / "audio")
        parts = split_evenly([entry.key for entry in entries], self.runner.nj)
        archives = [self.folder / f"data/copies.{number + 1}.ark" for number in range(len(parts))]
        job = partial(augmenting_job, augment=self.augment, audio=stored)
        calls = [partial(job, keys=keys, archive=str(archive)) for keys, archive in zip(parts, archives)]
        results = self.runner.run(self, self.folder / "log/augment", calls, len(entries))
        for old in list(self.folder.glob("data/*copies.*")):  # only now, so that a resumed run keeps its finished jobs
            if old not in archives:
                old.unlink()
        for archive in archives:
            yield from (archive, write_provenance(archive, stored.frontend_settings, fingerprint(self.fingerprint)))
        rows = [
            (name, {"utt2spk": data["utt2spk"][key], "utt2uniq": key, "text": data["text"][key], "feats.scp": place})
            for result in results
            for key, copies in result.items()
            for name, place in copies.items()
        ]
        yield from from_rows(rows).write(self.folder)
        shutil.rmtree(self.folder / "audio")


def augmented_copies(request: TrainRequest) -> FeatureDir | None:
    """Make and store the augmented copies of a training set, if the system has augmentation."""
    if not (augment := request.system.config.augment):
        return None
    step = Augmenting(request.passes / "augmented", request.runner, augment, FeatureDir(request.data), request.subset)
    ensure_from_features(request.runner, step, request.data)
    return FeatureDir(step.folder)
