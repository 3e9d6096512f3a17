"""The step that passes a data dir through rooms and channels, and adds noise to it."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from pyfront import config
from pyfront.arrays import Samples
from pyfront.corpus.mixing import Conditions, Mixer, noisy_key
from pyfront.corpus.noises import find_noises, load_noise
from pyfront.corpus.rooms import Room, load_room
from pyfront.corpus.speech import write_wav
from pyfront.engine.fingerprints import fingerprint
from pyfront.engine.jobs import Runner
from pyfront.engine.step import Input
from pyfront.engine.worker import Job
from pyfront.errors import located, require, warn
from pyfront.io.atomic import remove_partial_files
from pyfront.io.datadir import CLEAN, DERIVED_TABLES, DataDir, table_names
from pyfront.io.segments import Source
from pyfront.io.utterances import AudioOptions, UtteranceReader, by_recording
from pyfront.steps.audio_inputs import audio_identity, recording_identity, unwatched_audio
from pyfront.steps.data_dirs import DataDirStep
from pyfront.steps.parts import split_evenly

_INHERITED = ("text", "utt2spk", "spk2gender")
_OF_ROOMS = ("utt2room", "utt2t60")
_LONGEST_NAME = 225  # of a file system's 255 bytes, which must also hold the suffix of a partial file


@functools.lru_cache(maxsize=16)
def _noise(name: str, path: str | None, rate: int, raw_rate: int | None) -> Any:
    return load_noise(name, path, rate, raw_rate)


def _file_name(key: str) -> str:
    """Name an utterance's WAV file by its id, shortened with a hash where a file system would refuse it."""
    name = quote(key, safe="")
    return f"{name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 25] + '-' + fingerprint(key)}.wav"


def _in_rooms(
    speech: Samples, key: str, conditions: Conditions, settings: dict[str, Any], rooms: dict[str, tuple[Room, float]]
) -> Iterator[tuple[Mixer, str, dict[str, str]]]:
    """Yield a mixer, the set's name for utterance ids, and the room tables' values, for each room or once if none."""
    if not rooms:
        yield Mixer(speech, settings["rate"], conditions, key, is_pcm=True), settings["name"], {}
    for name, (room, t60) in rooms.items():
        mixer = Mixer(speech, settings["rate"], conditions, key, room, is_pcm=True)
        yield mixer, f"{settings['name']}-{name}", {"utt2room": name, "utt2t60": f"{t60:.2f}"}


def noising_job(
    job: Job,
    settings: dict[str, Any],
    folder: str,
    sources: list[Any],
    plan: dict[str, list[Any]],
    rooms: dict[str, list[str]],
) -> list[Any]:
    """Write the noisy copies of one job's utterances as WAV files.

    Returns, for each new utterance, its source's id, its own id and its values in the new tables.
    """
    conditions, rate, rows = config.build(Conditions, settings["conditions"]), settings["rate"], []
    audio, gappy = config.build(AudioOptions, settings["audio"]), dict[str, None]()
    loaded = {name: load_room(Path(path), rate, audio.raw_rate) for name, path in settings.get("rooms", {}).items()}
    reader = UtteranceReader(rate, audio)
    for source, speech in reader.read_all(Source(*source) for source in job.counting(sources)):
        if any(snr != CLEAN for _, snr in plan[source.key]):
            fault = f"{source.key} is silent, so it can have no SNR; replace {source.entry}, or remove the utterance"
            require(np.ptp(speech) > 0, fault)
        heard = _in_rooms(speech, source.key, conditions, settings, {name: loaded[name] for name in rooms[source.key]})
        for (mixer, name, of_room), (noise, snr) in product(heard, plan[source.key]):
            mixer.met_silence = False
            key = noisy_key(source.key, name, noise, snr)
            with located(key):
                sound = mixer.clean
                if snr != CLEAN:
                    recording = _noise(noise, settings["noises"][noise], rate, audio.raw_rate)
                    sound = mixer.loud_enough(mixer.mix(recording, float(snr), [key]))
            if mixer.met_silence:
                gappy[noise] = None
            path = Path(folder, "wav", _file_name(key))
            write_wav(path, sound, rate)
            job.outputs.append(path)
            values = {"wav.scp": str(path), "utt2dur": f"{len(sound) / rate:.6g}", "utt2noise": noise, "utt2snr": snr}
            rows.append((source.key, key, values | of_room))
    for noise in gappy:
        warn(f"{settings['name']}: the noise {noise} has silences; each SNR is of its mean power over the utterance")
    return rows


def noises_for(conditions: Conditions, folders: list[Path]) -> dict[str, str | None]:
    return find_noises(conditions.noises if conditions.snrs != (CLEAN,) else (), folders)


def conditions_settings(conditions: Conditions) -> dict[str, Any]:
    """Convert conditions to settings that are the same whether a single channel is written as a name or as a list."""
    return config.as_settings(replace(conditions, channel=conditions.channels))


class Noising(DataDirStep):
    """The step that writes a copy of a data dir with reverberation, channel filters and additive noise."""

    kind = "noise"

    def __init__(
        self,
        runner: Runner,
        data: Path,
        conditions: Conditions,
        noises: dict[str, str | None],
        rate: int,
        audio: AudioOptions,
        folder: Path,
        rooms: dict[str, str] | None = None,
    ) -> None:
        """Check the output folder. `noises` and `rooms` map each name in the conditions to its file."""
        super().__init__(folder, f"Data dir {folder.name}")
        require(self.folder.resolve() != data.resolve(), "the noisy data dir must differ from the clean one")
        foreign = (
            self.folder.is_dir() and table_names(self.folder) and not (self.folder / "log/add_noise.1.log").exists()
        )
        require(self.stamp.exists() or not foreign, f"{self.folder} already holds a data dir; name a new folder")
        self.runner, self.data, self.conditions, self.noises, self.rate = runner, data, conditions, noises, rate
        self.rooms = rooms or {}
        self.audio = replace(audio, skip_bad=False)  # what is skipped here would vanish from a test set unscored

    def settings(self) -> dict[str, Any]:
        described = {"conditions": conditions_settings(self.conditions), "audio": config.as_settings(self.audio)}
        described |= {"rooms": self.rooms} if self.rooms else {}
        return {**described, "noises": self.noises, "rate": self.rate, "name": self.folder.name}

    def inputs(self) -> list[Input]:
        tables = [Input(self.data / name) for name in (*_INHERITED, *_OF_ROOMS, "utt2uniq")]
        files = filter(None, [*self.noises.values(), *self.rooms.values()])
        recordings = [Input(Path(path), recording_identity) for path in files]
        return [Input(self.data, audio_identity), *tables, *recordings]

    def blind_spots(self) -> list[str]:
        return unwatched_audio(self.data)

    def work(self) -> list[str | Path]:
        data = DataDir.read(self.data, ignore=DERIVED_TABLES)
        require(not (self.rooms and "utt2room" in data.tables), f"{self.data} has been through rooms already")
        for path in self.rooms.values():  # a bad response is an error before any job starts
            load_room(Path(path), self.rate, self.audio.raw_rate)
        plan, rooms = self.conditions.plan(data.utterances), self.conditions.room_plan(data.utterances)
        remove_partial_files(self.folder / "wav")
        arguments = []
        for groups in split_evenly(by_recording(s for s in data.sources() if s.key in plan), self.runner.nj):
            sources = [source for group in groups for source in group]
            own = {
                "plan": {one.key: plan[one.key] for one in sources},
                "rooms": {one.key: rooms[one.key] for one in sources},
            }
            arguments.append({"settings": self.settings(), "folder": self.folder, "sources": sources, **own})
        rows = []
        for result in self.runner.run(self, self.folder / "log/add_noise", noising_job, arguments, len(plan)):
            for origin, key, values in result:
                for name in data.tables.keys() & {*_INHERITED, *_OF_ROOMS}:
                    values[name] = data[name][data["utt2spk"][origin] if name.startswith("spk2") else origin]
                rows.append((key, values | {"utt2uniq": data.origin(origin)}))
        return self.publish_with_audio(rows)
