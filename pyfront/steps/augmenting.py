"""Storing audio for random access during augmentation, and the step that stores augmented copies for a GMM."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pyfront import config
from pyfront.arrays import Samples, seeded
from pyfront.corpus.augmentation import Augmentation, Augmenter, unit_power
from pyfront.corpus.simulated_rooms import simulated_room
from pyfront.dsp.silence import Silences, without_silences
from pyfront.engine.fingerprints import fingerprint
from pyfront.engine.jobs import Runner
from pyfront.engine.step import Input, Step
from pyfront.engine.worker import Job
from pyfront.errors import PyfrontError, located
from pyfront.frontends.registry import build_frontend
from pyfront.io.archives import read_entries, write_matrices
from pyfront.io.datadir import DERIVED_TABLES, DataDir, from_rows
from pyfront.io.segments import Source
from pyfront.io.specifiers import WriteSpecifier
from pyfront.io.utterances import AudioOptions, UtteranceReader, by_recording
from pyfront.steps.extraction import audio_options_of, code_of_frontend
from pyfront.steps.feature_set import Entry, FeatureSet, write_provenance
from pyfront.steps.parts import split_evenly
from pyfront.steps.subsets import chosen_entries

_BABBLE_SECONDS = 1200  # of speech, held in memory


def audio_job(
    job: Job, rate: int, audio: dict[str, Any], sources: list[Any], silences: dict[str, Any], archive: str
) -> dict[str, str]:
    reader = UtteranceReader(rate, config.build(AudioOptions, audio))
    with write_matrices(WriteSpecifier(archive, None, False)) as writer:
        for source, samples in reader.read_all(Source(*source) for source in job.counting(sources)):
            sound = without_silences(samples, silences.get(source.key, ()))
            writer.write(source.key, np.asarray(sound, np.float32)[None])
    job.outputs.append(archive)
    return writer.script


def frontend_of(features: FeatureSet) -> dict[str, Any]:
    frontend = features.frontend()
    if frontend is None:
        raise PyfrontError(f"{features.data}: augmentation needs features that steps/make_feats.sh made from the audio")
    return frontend


def store_audio(runner: Runner, step: Step, features: FeatureSet, entries: list[Entry], folder: Path) -> dict[str, Any]:
    """Copy the entries' audio into archives in `folder`, and return the arguments of `StoredAudio`.

    The audio is read with the same options as it was for the features.
    """
    frontend, keys = frontend_of(features), {entry.key for entry in entries}
    audio = config.as_settings(replace(audio_options_of(features.data), skip_bad=False))
    sources = [one for one in DataDir.read(features.data, ignore=DERIVED_TABLES).sources() if one.key in keys]
    arguments = [
        {
            "rate": frontend["sample_frequency"],
            "audio": audio,
            "sources": [source for recording in part for source in recording],
            "silences": {entry.key: Silences(*entry.silences).spans for entry in entries if entry.silences},
            "archive": folder / f"audio.{step.fingerprint[:6]}.{number}.ark",
        }
        for number, part in enumerate(split_evenly(by_recording(sources), runner.nj))
    ]
    scripts = runner.run(step, step.folder / "log/audio", audio_job, arguments, len(sources))
    return {
        "frontend": frontend,
        "script": {key: at for script in scripts for key, at in script.items()},
        "noisy": features.noisy_keys(entries),
    }


class StoredAudio:
    def __init__(self, frontend: dict[str, Any], script: dict[str, str], noisy: list[str]) -> None:
        self.frontend, self._script, self.noisy = build_frontend(frontend), script, set(noisy)

    def read(self, keys: list[str]) -> Iterator[Samples]:
        return (matrix[0] for _, matrix in read_entries((key, self._script[key]) for key in keys))

    def augmenter(self, settings: dict[str, Any]) -> Augmenter:
        """Build an augmenter whose babble is made from a seeded choice of the utterances, the clean ones first."""
        pieces, room = [], _BABBLE_SECONDS * self.frontend.sample_frequency
        for samples in self.read(
            sorted(self._script, key=lambda key: (key in self.noisy, seeded("babble", key).rand()))
        ):
            pieces.append(unit_power(samples[:room]))
            if (room := room - len(pieces[-1])) == 0:
                break
        return Augmenter(config.build(Augmentation, settings), self.frontend, np.concatenate(pieces))


def augmenting_job(
    job: Job, augment: dict[str, Any], stored: dict[str, Any], keys: list[str], archive: str
) -> dict[str, Any]:
    """Write the features of each utterance's augmented copies, and return the copies' scp entries by original."""
    audio, copies = StoredAudio(**stored), {}
    augmenter = audio.augmenter(augment)
    with write_matrices(WriteSpecifier(archive, None, False)) as writer:
        for key, samples in zip(job.counting(keys), audio.read(keys)):
            names = [f"{key}-copy{number + 1}" for number in range(augmenter.config.copies)]
            with located(key):
                for name in names:
                    writer.write(name, augmenter.copy(samples, name, seeded("copy", name), key in audio.noisy).features)
            copies[key] = {name: writer.script[name] for name in names}
    job.outputs.append(archive)
    return copies


class Augmenting(Step):
    """The step that writes a data dir of augmented copies' features, which a GMM trains on with the originals."""

    kind = "augment"

    def __init__(
        self, runner: Runner, augment: Augmentation, features: FeatureSet, folder: Path, subset: int | None
    ) -> None:
        super().__init__(folder, f"Augmented copies of {features.data.name}")
        self.runner, self.augment, self.features, self.subset = runner, augment, features, subset

    def settings(self) -> dict[str, Any]:
        return {"augment": config.as_settings(self.augment), "subset": self.subset}

    def inputs(self) -> list[Input]:
        return self.features.inputs("text", "utt2snr", "utt2uniq")

    def chosen_code(self) -> list[Any]:
        return code_of_frontend(frontend_of(self.features))

    def unused_code(self) -> list[Any]:
        return [] if self.augment.rooms else [simulated_room]

    def work(self) -> Iterator[Path]:
        data, entries = self.features.tables, chosen_entries(self.features, self.subset)
        self.progress.rounds = 2
        stored = store_audio(self.runner, self, self.features, entries, self.folder / "audio")
        parts = split_evenly([entry.key for entry in entries], self.runner.nj)
        archives = [self.folder / f"data/copies.{number + 1}.ark" for number in range(len(parts))]
        shared = {"augment": config.as_settings(self.augment), "stored": stored}
        arguments = [shared | {"keys": keys, "archive": archive} for keys, archive in zip(parts, archives)]
        results = self.runner.run(self, self.folder / "log/augment", augmenting_job, arguments, len(entries))
        for old in list(self.folder.glob("data/*copies.*")):  # only now, so that a resumed run keeps its finished jobs
            if old not in archives:
                old.unlink()
        for archive in archives:
            yield from (archive, write_provenance(archive, stored["frontend"], fingerprint(self.fingerprint)))
        rows = [
            (name, {"utt2spk": data["utt2spk"][key], "utt2uniq": key, "text": data["text"][key], "feats.scp": place})
            for result in results
            for key, copies in result.items()
            for name, place in copies.items()
        ]
        yield from from_rows(rows).write(self.folder)
        shutil.rmtree(self.folder / "audio")
