"""A user's own Kaldi data dirs: one or two to train on, any number to test on, and perhaps one for development."""

import re
from functools import cached_property
from pathlib import Path

from pyfront.datasets.base import Selected
from pyfront.datasets.existing import ExistingCorpus
from pyfront.datasets.folds import folded
from pyfront.datasets.rates import rate_of
from pyfront.errors import first_few, require, say, unknown
from pyfront.io.datadir import DataDir

_TRAINING = r"train(?![_-]?(dev|cv))|tr([0-9_]|$)"
_DEVELOPMENT = r"dev|valid|train[_-]?(dev|cv)|(val|cv|dt)([0-9_]|$)"
_EVALUATION = r"eval|.*[_-]test|(et|tt)([0-9_]|$)"


def _everything(data: DataDir) -> list[str]:
    return data.utterances


def _is_data_dir(path: Path) -> bool:
    has = {name for name in ("utt2spk", "text", "wav.scp", "feats.scp") if (path / name).exists()}
    return "utt2spk" in has or ("text" in has and len(has) > 1)


def _like(pattern: str, present: dict[str, Path]) -> list[str]:
    """Return the names in `present` whose start matches a regular expression."""
    return [name for name in present if re.match(pattern, name)]


def _training(present: dict[str, Path], chosen: str | None) -> dict[str, Path]:
    """Choose the data dirs for `train_clean` and `train_multi`, by --train-set (`chosen`) or by their names."""
    if chosen:
        return {"train_clean": present[chosen]} | {n: present[n] for n in _like("train_multi$", present) if n != chosen}
    found = {name: present[name] for name in _like("train_(clean|multi)$", present)}
    others = _like("train$", present) or [name for name in _like(_TRAINING, present) if name not in found]
    if "train_clean" not in found and others and not (found and others[1:]):
        require(len(others) == 1, f"{first_few(others)} could each be the training set; choose with --train-set")
        found["train_clean"] = present[others[0]]
    return found


def _as_test(name: str) -> str:
    return name if name.startswith("test") else f"test_{name}"


class KaldiDirs(ExistingCorpus):
    name = "kaldi"

    @cached_property
    def sources(self) -> dict[str, Path]:
        """The user's data dirs, keyed by the recipe's names for them, such as `train_clean`, `dev` and `test`."""
        root, options = self.required_dir(), self.options
        require(root.is_dir(), f"{root}: no such folder")
        present = {path.name: path for path in sorted(root.iterdir()) if _is_data_dir(path)}
        tests = (options.test_sets or "").split()
        for name in filter(None, [options.train_set, *tests]):
            if name not in present:
                raise unknown(f"data dir in {root}:", name, present)
        found = _training(present, options.train_set)
        rest = {name: path for name, path in present.items() if path not in found.values()}
        development = _like("dev$", rest) or [n for n in _like(_DEVELOPMENT, rest) if (rest[n] / "text").exists()]
        tests = tests or _like("test", rest) or _like(_EVALUATION, rest) or development
        found |= {_as_test(name): present[name] for name in tests}
        if len(spare := [name for name in development if name not in tests]) == 1:
            found["dev"] = present[spare[0]]
        has = f"it has {first_few(present, 10) or 'no data dir'}"
        needed = "train_clean" if self.fold else "train"
        require(_like(needed, found), f"{root} must hold a data dir such as train, or the one of --train-set; {has}")
        require(tests or self.fold, f"{root} must hold a data dir such as test, or those of --test-sets; {has}")
        return found

    def find(self, isolated: bool) -> None:
        uses = {"train": "training on", "dev": "tuning on", "test": "testing on"}
        names = {use: [self.sources[name].name for name in _like(kind, self.sources)] for kind, use in uses.items()}
        plan = "; ".join(f"{use} {first_few(own, 10)}" for use, own in names.items() if own)
        say(f"  # In {self.required_dir()}: {plan}")
        self.remember_dir()

    def ready_sets(self) -> dict[str, Path]:
        """Copy the user's data dirs and return the copies, so that nothing is ever written into the originals."""
        for name, source in self.sources.items():
            require((source / "text").exists(), f"{source / 'text'}: no such file")
            self.need(1, Selected(self.folder / name, source, _everything))
        return folded(self, {name: self.folder / name for name in self.sources})

    def rate(self) -> int:
        return rate_of(self, next(path for name, path in self.sources.items() if name.startswith("train")))
