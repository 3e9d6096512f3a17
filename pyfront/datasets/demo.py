"""The demo corpus, whose speech and noises are synthesised when needed."""

from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.corpus.demo import DemoSpeech
from pyfront.corpus.speech import RATE, store, write_wav
from pyfront.datasets.base import SPLITS, Corpus
from pyfront.engine.jobs import Runner
from pyfront.engine.worker import Job
from pyfront.errors import located
from pyfront.steps.data_dirs import DataDirStep
from pyfront.steps.parts import split_evenly


def speaking_job(
    job: Job, demo: dict[str, Any], split: str, voices: list[str], isolated: bool, folder: str
) -> list[Any]:
    """Synthesise and store these voices' utterances for one split, and return their data dir rows."""
    speech = config.build(DemoSpeech, demo)
    rows = [
        store(one, Path(folder)) for voice in job.counting(voices) for one in speech.utterances(split, voice, isolated)
    ]
    job.outputs += [values["wav.scp"] for _, values in rows]
    return rows


def noise_job(job: Job, demo: dict[str, Any], folder: str) -> list[str]:
    """Synthesise the noises as WAV files in `folder`, and return their paths."""
    for name, sound in config.build(DemoSpeech, demo).noises().items():
        job.outputs.append(Path(folder, f"{name}.wav"))
        write_wav(Path(folder, f"{name}.wav"), sound, RATE)
    return list(map(str, job.outputs))


class Synthesis(DataDirStep):
    """The step that synthesises one split's speech or, without a split, the noises."""

    kind = "synthesis"

    def __init__(self, runner: Runner, demo: DemoSpeech, split: str | None, isolated: bool, folder: Path) -> None:
        super().__init__(folder, f"Synthetic speech for {split}" if split else "Synthetic noises")
        self.runner, self.demo, self.split, self.isolated = runner, demo, split, isolated

    def settings(self) -> dict[str, Any]:
        return {"source": config.as_settings(self.demo), "split": self.split, "isolated": self.isolated}

    def work(self) -> list[str | Path]:
        shared, log = {"demo": config.as_settings(self.demo), "folder": self.folder}, self.folder / "log/synthesise"
        if self.split is None:
            return self.runner.run(self, log, noise_job, [shared], 1)[0]
        voices = self.demo.voices[self.split]
        shared |= {"split": self.split, "isolated": self.isolated}
        arguments = [shared | {"voices": part} for part in split_evenly(voices, self.runner.nj)]
        results = self.runner.run(self, log, speaking_job, arguments, len(voices))
        return self.publish_with_audio(row for rows in results for row in rows)


class Demo(Corpus):
    name = "demo"

    def _made(self, title: str, split: str | None, isolated: bool, folder: Path) -> Path:
        with located("conf/corpora/demo.yaml: source"):
            demo = config.build(DemoSpeech, self.config.source)
        self.need(0, title, Synthesis(self.runner, demo, split, isolated, folder))
        return folder

    def find(self, isolated: bool) -> None:
        for split in SPLITS:
            self.speech(split, isolated)
        self.noise_folders()

    def speech(self, split: str, isolated: bool) -> Path:
        folder = self.folder / ("isolated" if isolated else "speech") / split
        return self._made(f"synthetic speech for {split}", split, isolated, folder)

    def noise_folders(self) -> list[Path]:
        return [self._made("synthetic noises", None, False, self.folder / "noises")]
