"""Corpora that are a folder of sets, whose names say which are for training, development and testing."""

import re
from functools import cached_property
from pathlib import Path

from pyfront.datasets.existing import ExistingCorpus
from pyfront.datasets.folds import folded
from pyfront.datasets.rates import rate_of
from pyfront.engine.step import Step
from pyfront.errors import first_few, require, say, unknown

_TRAINING = r"train(?![_-]?(dev|cv))|tr([0-9_]|$)"
_DEVELOPMENT = r"dev|valid(?!ated)|train[_-]?(dev|cv)|(val|cv|dt)([0-9_]|$)"
_EVALUATION = r"eval|.*[_-]test|(et|tt)([0-9_]|$)"


def _like(pattern: str, present: dict[str, Path]) -> list[str]:
    """Return the names in `present` whose start matches a regular expression."""
    return [name for name in present if re.match(pattern, name)]


def _training(present: dict[str, Path], chosen: str | None) -> tuple[dict[str, Path], list[str]]:
    """Choose the sets for `train_clean` and `train_multi`, by --train-set (`chosen`) or by their names.

    Also returns the names of the sets that could each be `train_clean`, if there are several.
    """
    if chosen:
        multi = {name: present[name] for name in _like("train_multi$", present) if name != chosen}
        return {"train_clean": present[chosen]} | multi, []
    found = {name: present[name] for name in _like("train_(clean|multi)$", present)}
    others = _like("train$", present) or [name for name in _like(_TRAINING, present) if name not in found]
    if "train_clean" not in found and len(others) == 1:
        found["train_clean"] = present[others[0]]
    return found, [] if found else others


class NamedSets(ExistingCorpus):
    """The base class of such corpora. A subclass says which sets there are, and how one becomes a data dir."""

    noun = "set"  # what messages call one

    def sets_in(self, root: Path) -> dict[str, Path]:
        """Find the sets in --corpus-dir, by name. If it is itself one set, call that `test`."""
        raise NotImplementedError

    def step_for(self, source: Path, folder: Path) -> Step:
        """Return the step that writes a set's data dir into `folder`."""
        raise NotImplementedError

    def has_transcripts(self, source: Path) -> bool:
        return True

    @cached_property
    def _present(self) -> dict[str, Path]:
        root = self.required_dir()
        require(root.exists(), f"{root}: no such folder")
        present = self.sets_in(root)
        for name in filter(None, [self.options.train_set, *(self.options.test_sets or "").split()]):
            if name not in present:
                raise unknown(f"{self.noun} in {root}:", name, present)
        return present

    def _lacks(self, example: str, flag: str) -> str:
        has = first_few(self._present, 10) or f"no {self.noun}"
        return f"{self.required_dir()} must hold a {self.noun} such as {example}, or {flag}; it has {has}"

    @cached_property
    def sources(self) -> dict[str, Path]:
        """The user's sets, keyed by the recipe's names for them, such as `train_clean`, `dev` and `test`."""
        present, (found, _) = self._present, _training(self._present, self.options.train_set)
        rest = {name: path for name, path in present.items() if path not in found.values()}
        development = _like("dev$", rest) or [n for n in _like(_DEVELOPMENT, rest) if self.has_transcripts(rest[n])]
        tests = (self.options.test_sets or "").split() or _like("test", rest) or _like(_EVALUATION, rest) or development
        require(tests or self.fold, self._lacks("test", "those of --test-sets"))
        found |= {name if name.startswith("test") else f"test_{name}": present[name] for name in tests}
        if len(spare := [name for name in development if name not in tests]) == 1:
            found["dev"] = present[spare[0]]
        return found

    def require_training_set(self) -> None:
        found, rivals = _training(self._present, self.options.train_set)
        require(not rivals, f"{first_few(rivals)} could each be the training set; choose with --train-set")
        require("train_clean" in found if self.fold else found, self._lacks("train", "the one of --train-set"))

    def find(self, isolated: bool) -> None:
        uses = {"train": "training on", "dev": "tuning on", "test": "testing on"}
        names = {use: [self.sources[name].name for name in _like(kind, self.sources)] for kind, use in uses.items()}
        plan = "; ".join(f"{use} {first_few(own, 10)}" for use, own in names.items() if own)
        say(f"  # In {self.required_dir()}: {plan}")
        self.remember_dir()

    def ready_sets(self) -> dict[str, Path]:
        """Write a data dir for each set and return those, so that nothing is ever written into the originals."""
        for name, source in self.sources.items():
            self.need(1, self.step_for(source, self.folder / name))
        return folded(self, {name: self.folder / name for name in self.sources})

    def test_splits(self) -> list[str]:
        return sorted(name for name in self.ready_sets() if name.startswith("test"))

    def rate(self) -> int:
        self.ready_sets()
        return rate_of(self, self.folder / next(iter(self.sources)))
