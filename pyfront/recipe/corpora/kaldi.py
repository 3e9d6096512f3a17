"""A user's own Kaldi data dirs: train (or train_clean and train_multi), test or test_*, and perhaps dev."""

from functools import cached_property
from pathlib import Path

from pyfront.errors import first_few, require, say
from pyfront.io.datadir import DataDir
from pyfront.recipe.corpora.base import Selected
from pyfront.recipe.corpora.existing import ExistingCorpus
from pyfront.recipe.corpora.folds import folded
from pyfront.recipe.corpora.rates import rate_of


def _everything(data: DataDir) -> list[str]:
    return data.utterances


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
        needed = ("train_clean",) if self.fold else ("train", "test")
        complete = all(any(name.startswith(kind) for name in found) for kind in needed)
        seen = first_few(sorted({path.name for path in present.values()})) or "none"
        wording = "dir train" if self.fold else "dirs train and test (or test_*)"
        require(complete, f"{root} must hold the data {wording}; it has {seen}")
        return found

    def find(self, isolated: bool) -> None:
        say(f"  # Found {', '.join(path.name for path in self._sources.values())} in {self.required_dir()}")
        self.remember_dir()

    def ready_sets(self) -> dict[str, Path]:
        """Copies, so that nothing is ever written into the user's own dirs."""
        for name, source in self._sources.items():
            require((source / "text").exists(), f"{source / 'text'}: no such file")
            self.need(1, f"data dir {name}", Selected(source, _everything, self.folder / name))
        return folded(self, {name: self.folder / name for name in self._sources})

    def rate(self) -> int:
        return rate_of(self, next(path for name, path in self._sources.items() if name.startswith("train")))
