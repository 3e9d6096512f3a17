"""A user's own Kaldi data dirs: one or two to train on, any number to test on, and perhaps one for development."""

from pathlib import Path

from pyfront.datasets.base import Selected
from pyfront.datasets.named_sets import NamedSets
from pyfront.datasets.rates import rate_of
from pyfront.engine.step import Step
from pyfront.errors import require
from pyfront.io.datadir import DataDir


def _everything(data: DataDir) -> list[str]:
    return data.utterances


def is_data_dir(path: Path) -> bool:
    has = {name for name in ("utt2spk", "text", "wav.scp", "feats.scp") if (path / name).exists()}
    return "utt2spk" in has or ("text" in has and len(has) > 1)


class KaldiDirs(NamedSets):
    name, noun = "kaldi", "data dir"

    def sets_in(self, root: Path) -> dict[str, Path]:
        inside = {path.name: path for path in sorted(root.iterdir()) if is_data_dir(path)}
        return inside or ({"test": root} if is_data_dir(root) else {})

    def has_transcripts(self, source: Path) -> bool:
        return (source / "text").exists()

    def step_for(self, source: Path, folder: Path) -> Step:
        require(self.has_transcripts(source), f"{source / 'text'}: no such file")
        return Selected(folder, source, _everything)

    def rate(self) -> int:
        return rate_of(self, next(iter(self.sources.values())))
