"""The steps that set a model's rejection thresholds, by decoding speakers held out of additional trainings."""

import json
import shutil
from collections import Counter
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.arrays import seeded
from pyfront.corpus.augmentation import Augmentation
from pyfront.corpus.speech import write_wav
from pyfront.engine.console import detail
from pyfront.engine.fingerprints import fingerprint, read_json
from pyfront.engine.jobs import Runner
from pyfront.engine.step import Input, Step
from pyfront.engine.worker import Job
from pyfront.errors import require
from pyfront.io.atomic import write_text
from pyfront.io.datadir import DataDir, table_names
from pyfront.io.speakers import persons
from pyfront.recognition.rejection import HeldOut, Thresholds
from pyfront.steps.augmenting import StoredAudio, store_audio
from pyfront.steps.data_dirs import DataDirStep
from pyfront.steps.extraction import SIDE, audio_options_of
from pyfront.steps.feature_set import FeatureSet
from pyfront.steps.parts import split_evenly
from pyfront.steps.records import DOUBTS
from pyfront.steps.scoring import judged_in

THRESHOLDS = "thresholds.json"
_PARTS = 4
_ENOUGH_WORDS = 2000  # each part costs a training
_SNRS = (20, 10, 0)
_NOISES = Augmentation(babble=0.4)


def held_out_parts(features: FeatureSet) -> list[list[str]]:
    """Partition the speakers into held-out parts, and return each part's utterance ids.

    Only as many parts are returned as are needed to give enough words.
    """
    entries, person = features.entries(with_words=True), persons(features.tables)
    speaker_of = {key: person[speaker] for key, speaker in features.tables["utt2spk"].items()}
    speakers = sorted({speaker_of[entry.key] for entry in entries}, key=lambda name: seeded("held out", name).rand())
    require(
        len(speakers) > 1, f"{features.data} has one speaker, and a threshold for rejection needs others to test on"
    )
    parts, words = [], 0
    for part in (set(speakers[number::_PARTS]) for number in range(min(_PARTS, len(speakers)))):
        own = [entry for entry in entries if speaker_of[entry.key] in part]
        if words < _ENOUGH_WORDS:
            parts.append([entry.key for entry in own])
            words += sum(len(entry.words) for entry in own)
    return parts


class Side(DataDirStep):
    """The step that writes a data dir of the held-out utterances or, if not `inside`, of all the others.

    The new data dir shares the features of the original.
    """

    kind = SIDE

    def __init__(self, features: FeatureSet, keys: list[str], inside: bool, folder: Path) -> None:
        super().__init__(folder, f"Data dir {folder.name}")
        self.features, self.keys, self.inside = features, keys, inside

    def settings(self) -> dict[str, Any]:
        audio = config.as_settings(audio_options_of(self.features.data))  # for the steps that read its audio
        return {"keys": fingerprint(self.keys), "inside": self.inside, "options": {"audio": audio}}

    def inputs(self) -> list[Input]:
        data = self.features.data
        return [*self.features.inputs(), *(Input(data / name) for name in table_names(data))]

    def work(self) -> list[Path]:
        whole, keys = DataDir.read(self.features.data, ignore=("cmvn.scp",), check=False), set(self.keys)
        return self.publish(
            whole.subset(one.key for one in self.features.entries() if (one.key in keys) == self.inside)
        )


def noisy_copies_job(job: Job, stored: dict[str, Any], keys: list[str], folder: str) -> list[Any]:
    """Write each utterance unchanged and, unless it is already noisy, at each SNR. Return the rows of a data dir."""
    audio, rows = StoredAudio(**stored), []
    augmenter = audio.augmenter(config.as_settings(_NOISES))
    for key, speech in zip(job.counting(keys), audio.read(keys)):
        for snr in (None,) if key in audio.noisy else (None, *_SNRS):
            name = key if snr is None else f"{key}-SNR{snr}"
            path = Path(folder, "wav", f"{fingerprint(name)}.wav")
            sound = speech if snr is None else augmenter.at_snr(speech, snr, seeded("held out", name))
            write_wav(path, sound, audio.frontend.sample_frequency)
            job.outputs.append(path)
            rows.append((key, name, snr, str(path)))
    return rows


class NoisyCopies(DataDirStep):
    """The step that writes a data dir of held-out utterances, with copies in generated noise or their own babble."""

    kind = "copies"

    def __init__(self, runner: Runner, features: FeatureSet, folder: Path) -> None:
        super().__init__(folder, f"Noisy copies of {features.data.name}")
        self.runner, self.features = runner, features

    def inputs(self) -> list[Input]:
        return self.features.inputs("text", "utt2snr", "utt2uniq")

    def work(self) -> list[str | Path]:
        data, entries = self.features.tables, self.features.entries()
        self.progress.rounds = 2
        stored = store_audio(self.runner, self, self.features, entries, self.folder / "audio")
        parts = split_evenly([entry.key for entry in entries], self.runner.nj)
        arguments = [{"stored": stored, "keys": keys, "folder": self.folder} for keys in parts]
        results = self.runner.run(self, self.folder / "log/noise", noisy_copies_job, arguments, len(entries))
        shutil.rmtree(self.folder / "audio")
        return self.publish_with_audio(
            (
                name,
                {table: data[table][key] for table in ("utt2spk", "text")}
                | {"wav.scp": path, "utt2uniq": data.origin(key)}
                | dict(zip(("utt2noise", "utt2snr"), data.condition(key) if snr is None else ("generated", str(snr)))),
            )
            for result in results
            for key, name, snr, path in result
        )


class Calibration(Step):
    """The step that estimates rejection thresholds and writes thresholds.json.

    `decoded` maps each held-out data dir to the folder in which it was decoded.
    """

    kind = "calibrate"

    def __init__(self, decoded: dict[Path, Path], folder: Path) -> None:
        super().__init__(folder, "Thresholds for rejection")
        self.decoded = decoded

    def settings(self) -> dict[str, Any]:
        return {}

    def inputs(self) -> list[Input]:
        return [Input(path) for data, folder in self.decoded.items() for path in (data / "text", folder / DOUBTS)]

    def work(self) -> list[Path]:
        utterances, words = list[HeldOut](), 0
        for data, folder in self.decoded.items():
            tables, snrs = FeatureSet(data).tables, read_json(folder / DOUBTS)["snrs"]
            person, most_right = persons(tables), Counter[str]()
            for key, one in judged_in(folder, tables).items():
                if one.right:
                    utterances.append(HeldOut(one.doubt, one.right, person[tables["utt2spk"][key]], snrs.get(key)))
                    most_right[tables.origin(key)] = max(one.right, most_right[tables.origin(key)])
            words += most_right.total()
        require(utterances, "no word of a held-out speaker came out right, so no threshold for rejection can be set")
        thresholds = Thresholds.of(utterances, words)
        detail(f"  from {words} right words of {thresholds.speakers} held-out speakers")
        write_text(self.folder / THRESHOLDS, json.dumps(config.as_settings(thresholds)))
        return [self.folder / THRESHOLDS]
