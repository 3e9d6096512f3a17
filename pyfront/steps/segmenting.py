"""The step that cuts a data dir's recordings at their pauses."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pyfront.dsp.pauses import check_longest, check_pause, cut_at_pauses
from pyfront.dsp.speech_presence import has_speech
from pyfront.engine.jobs import Runner
from pyfront.engine.step import Input
from pyfront.engine.worker import Job
from pyfront.errors import first_few, located, require, warn
from pyfront.io.audio import open_audio
from pyfront.io.channel import channel_of
from pyfront.io.datadir import CONDITION_TABLES, DERIVED_TABLES, DataDir, from_rows, table_names
from pyfront.io.tables import read_table
from pyfront.steps.audio_inputs import audio_identity, unwatched_audio
from pyfront.steps.data_dirs import DataDirStep, tables_identity
from pyfront.steps.parts import split_evenly

_INHERITED = ("utt2spk", *CONDITION_TABLES)


@dataclass(frozen=True)
class Cutting:
    longest: float
    channel: int | None
    assume_speech: bool
    sample_frequency: int | None  # of headerless files
    pause: float

    def __post_init__(self) -> None:
        check_longest(self.longest)
        check_pause(self.pause)


def segmenting_job(job: Job, cutting: dict[str, Any], recordings: list[Any]) -> list[tuple[str, float, float, str]]:
    """Cut one job's recordings at their pauses, and list the segments that contain speech.

    Each segment has its recording, its start and end in seconds, and its channel, which is empty for channel 0.
    """
    options, found = Cutting(**cutting), []
    for key, entry in job.counting(recordings):
        with located(key), open_audio(entry, options.sample_frequency) as sound:
            blocks, rate, channel = channel_of(sound, options.channel, key)
            for start, samples in cut_at_pauses(blocks, rate, options.longest, options.pause):
                if options.assume_speech or has_speech(samples, rate, after_pause=start > 0):
                    found.append((key, start / rate, (start + len(samples)) / rate, str(channel or "")))
    return found


class Segmenting(DataDirStep):
    """The step that cuts recordings at their pauses, and writes a data dir with a `segments` table."""

    kind, library = "segment", "scipy.ndimage"

    def __init__(self, runner: Runner, data: Path, cutting: Cutting, folder: Path) -> None:
        super().__init__(folder, f"Segments of {data.name}")
        require("segments" not in table_names(data), f"{data} has segments already; without them it can be cut anew")
        is_foreign = self.folder.is_dir() and table_names(self.folder) and not self.stamp.exists()
        require(
            not is_foreign and self.folder.resolve() != data.resolve(),
            f"{self.folder} already holds a data dir; name a new folder",
        )
        self.runner, self.data, self.cutting = runner, data, cutting

    def settings(self) -> dict[str, Any]:
        return asdict(self.cutting)

    def inputs(self) -> list[Input]:
        return [Input(self.data, audio_identity), Input(self.data, tables_identity)]

    def blind_spots(self) -> list[str]:
        return unwatched_audio(self.data)

    def work(self) -> list[Path]:
        require(read_table(self.data / "wav.scp"), f"{self.data / 'wav.scp'} is empty")
        data = DataDir.read(self.data, ignore=("text", *DERIVED_TABLES), imply_speakers=True)
        recordings = sorted(data["wav.scp"].items())
        jobs = [{"cutting": self.settings(), "recordings": part} for part in split_evenly(recordings, self.runner.nj)]
        results = self.runner.run(self, self.folder / "log/segment", segmenting_job, jobs, len(recordings))
        pieces = [piece for result in results for piece in result]
        require(pieces, f"no speech was found in {self.data}; --assume-speech keeps every piece")
        cut = from_rows(
            (
                f"{key}-{round(100 * start):07}-{round(100 * end):07}",
                {name: data[name][key] for name in _INHERITED if name in data.tables}
                | {"segments": f"{key} {start:.6f} {end:.6f} {channel}".strip(), "utt2dur": f"{end - start:.6g}"},
            )
            for key, start, end, channel in pieces
        )
        if silent := sorted(data["wav.scp"].keys() - {piece[0] for piece in pieces}):
            warn(f"{len(silent)} recordings have no speech, and so no segments: {first_few(silent, 20)}")
        cut.tables |= {name: table for name, table in data.tables.items() if data.keyed_by(name) != "utterance"}
        return self.publish(cut.subset(cut.utterances))
