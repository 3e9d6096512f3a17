"""The demo corpus, whose speech and noises are synthesised when needed."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pyfront.corpus.demo import DemoSpeech
from pyfront.corpus.speech import RATE, store, write_wav
from pyfront.datasets.base import SPLITS, Corpus
from pyfront.engine.jobs import Runner
from pyfront.engine.worker import Job
from pyfront.errors import located
from pyfront.settings import Settings, build
from pyfront.steps.data_dirs import DataDirStep
from pyfront.steps.parts import split_evenly


def speaking_job(job: Job, demo: DemoSpeech, split: str, voices: list[str], isolated: bool, folder: Path) -> list[Any]:
    """Synthesise and store these voices' utterances for one split, and return their data dir rows."""
    rows = [store(one, folder) for voice in job.counting(voices) for one in demo.utterances(split, voice, isolated)]
    job.outputs += [values["wav.scp"] for _, values in rows]
    return rows


def noise_job(job: Job, demo: DemoSpeech, folder: Path) -> list[str]:
    """Synthesise the noises as WAV files in `folder`, and return their paths."""
    for name, sound in demo.noises().items():
        job.outputs.append(Path(folder, f"{name}.wav"))
        write_wav(Path(folder, f"{name}.wav"), sound, RATE)
    return list(map(str, job.outputs))


@dataclass
class Synthesis(DataDirStep):
    """The step that synthesises one split's speech or, without a split, the noises."""

    kind = "synthesis"
    runner: Runner
    demo: DemoSpeech
    split: str | None
    isolated: bool

    @property
    def title(self) -> str:
        return f"Synthetic speech for {self.split}" if self.split else "Synthetic noises"

    def settings(self) -> Settings:
        return {"source": self.demo, "split": self.split, "isolated": self.isolated}

    def work(self) -> list[str | Path]:
        log = self.folder / "log/synthesise"
        if self.split is None:
            return self.runner.run(self, log, [partial(noise_job, demo=self.demo, folder=self.folder)], 1)[0]
        job = partial(speaking_job, demo=self.demo, split=self.split, isolated=self.isolated, folder=self.folder)
        voices = self.demo.voices[self.split]
        calls = [partial(job, voices=part) for part in split_evenly(voices, self.runner.nj)]
        results = self.runner.run(self, log, calls, len(voices))
        return self.publish_with_audio(row for rows in results for row in rows)


class Demo(Corpus):
    name = "demo"

    def _made(self, split: str | None, isolated: bool, folder: Path) -> Path:
        with located("conf/corpora/demo.yaml: source"):
            demo = build(DemoSpeech, self.config.source)
        self.need(0, Synthesis(folder, self.runner, demo, split, isolated))
        return folder

    def find(self, isolated: bool) -> None:
        for split in SPLITS:
            self.speech(split, isolated)
        self.noise_folders()

    def speech(self, split: str, isolated: bool) -> Path:
        folder = self.folder / ("isolated" if isolated else "speech") / split
        return self._made(split, isolated, folder)

    def noise_folders(self) -> list[Path]:
        return [self._made(None, False, self.folder / "noises")]
