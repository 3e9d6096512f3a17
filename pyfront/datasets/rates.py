"""Finding the sample rate of a corpus whose rate is not fixed."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pyfront.datasets.base import Corpus
from pyfront.engine.step import Input, Step
from pyfront.errors import BadAudioError, PyfrontError, located
from pyfront.io.atomic import write_text
from pyfront.io.audio import read_audio
from pyfront.io.datadir import DERIVED_TABLES, DataDir
from pyfront.settings import Settings
from pyfront.steps.inputs import audio_identity, unwatched_audio


@dataclass
class _Rate(Step):
    """The step that records a data dir's sample rate once, because reading a recording may run its command."""

    kind = "rate"
    data: Path
    raw_rate: int | None

    @property
    def title(self) -> str:
        return f"Sample rate of {self.data}"

    @property
    def record(self) -> Path:
        return self.folder / "sample_frequency"

    def settings(self) -> Settings:
        return {"raw rate": self.raw_rate}

    def untracked_inputs(self) -> list[str]:
        return unwatched_audio(self.data)

    def inputs(self) -> list[Input]:
        return [Input(self.data, audio_identity)]

    def work(self) -> list[Path]:
        for source in DataDir.read(self.data, ignore=DERIVED_TABLES, imply_speakers=True).sources():
            with suppress(BadAudioError), located(source.key):  # stage 2 reports bad audio
                write_text(self.record, f"{read_audio(source.entry, self.raw_rate).rate}\n")
                return [self.record]
        raise PyfrontError(f"none of the audio in {self.data / 'wav.scp'} can be read; check its paths")


def rate_of(corpus: Corpus, data: Path) -> int:
    """Return the sample rate of the data dir's first readable recording, unless --sample-frequency gives one.

    A data dir without wav.scp gets the default rate.
    """
    if corpus.options.sample_frequency or not (data / "wav.scp").exists():
        return Corpus.rate(corpus)
    step = _Rate(corpus.folder, data, corpus.options.raw_rate)
    corpus.need(1, step)
    return int(step.record.read_text())
