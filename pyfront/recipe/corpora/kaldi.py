"""A user's own Kaldi data dirs: train (or train_clean and train_multi), test or test_*, and perhaps dev."""

from contextlib import suppress
from functools import cached_property
from pathlib import Path

from pyfront.errors import BadAudioError, PyfrontError, first_few, located, require, say
from pyfront.io.atomic import write_text
from pyfront.io.audio import read_audio
from pyfront.io.datadir import DERIVED_TABLES, DataDir
from pyfront.recipe.corpora.base import Selected
from pyfront.recipe.corpora.existing import ExistingCorpus
from pyfront.recipe.engine.step import Input, Step
from pyfront.recipe.steps.audio_inputs import audio_identity


def _everything(data: DataDir) -> list[str]:
    return data.utterances


class _Rate(Step):
    """Noted once, because reading a recording may mean running its command."""

    kind = "rate"

    def __init__(self, data: Path, folder: Path) -> None:
        super().__init__(folder, f"Sample rate of {data}")
        self.data, self.record = data, folder / "sample_frequency"

    def inputs(self) -> list[Input]:
        return [Input(self.data, audio_identity)]

    def work(self) -> list[Path]:
        for source in DataDir.read(self.data, ignore=DERIVED_TABLES).sources():
            with suppress(BadAudioError), located(source.key):  # stage 2 names it
                write_text(self.record, f"{read_audio(source.entry).rate}\n")
                return [self.record]
        raise PyfrontError(f"none of the audio in {self.data / 'wav.scp'} can be read; check its paths")


class KaldiDirs(ExistingCorpus):
    name = "kaldi"

    @cached_property
    def _sources(self) -> dict[str, Path]:
        root = self.required_dir()
        require(root.is_dir(), f"{root}: no such folder")
        present = {path.name: path for path in sorted(root.iterdir()) if (path / "utt2spk").exists()}
        if "train" in present:
            present.setdefault("train_clean", present["train"])
        wanted = ("train_clean", "train_multi", "dev")
        found = {name: path for name, path in present.items() if name in wanted or name.startswith("test")}
        complete = all(any(name.startswith(kind) for name in found) for kind in ("train", "test"))
        seen = first_few(sorted({path.name for path in present.values()})) or "none"
        require(complete, f"{root} must hold the data dirs train and test (or test_*); it has {seen}")
        return found

    def find(self, isolated: bool) -> None:
        say(f"  # Found {', '.join(path.name for path in self._sources.values())} in {self.required_dir()}")
        self.remember_dir()

    def ready_sets(self) -> dict[str, Path]:
        """Copies, so that nothing is ever written into the user's own dirs."""
        for name, source in self._sources.items():
            require((source / "text").exists(), f"{source / 'text'}: no such file")
            self.need(1, f"data dir {name}", Selected(source, _everything, self.folder / name))
        return {name: self.folder / name for name in self._sources}

    def rate(self) -> int:
        """That of the first training recording, unless --sample-frequency says otherwise."""
        first = next(path for name, path in self._sources.items() if name.startswith("train"))
        if self.options.sample_frequency or not (first / "wav.scp").exists():
            return super().rate()
        step = _Rate(first, self.folder)
        self.need(1, "sample rate", step)
        return int(step.record.read_text())
