"""The data dirs of a run: those that the corpus brings, and those made by adding noise and rooms."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from pyfront.corpus.degradations.suite import Degradation, chosen_degradations
from pyfront.corpus.mixing import Conditions
from pyfront.corpus.noises import list_noises
from pyfront.corpus.rooms import list_rooms
from pyfront.datasets.base import NO_DEV, SPLITS, Corpus, Sampled
from pyfront.datasets.existing import hold_out_dev
from pyfront.errors import located, require, unknown
from pyfront.experiments import Experiment
from pyfront.io.datadir import CLEAN
from pyfront.io.utterances import AudioOptions
from pyfront.recipe.settings import CorpusOptions
from pyfront.records import CORPUS, write_json
from pyfront.settings import Settings, as_settings, build
from pyfront.steps.add_noise import Mixing, Noising

_IN_NOISE, _IN_ROOMS, _DEGRADED = "test_own", "test_rooms", "test_degraded"


class _Recipe(NamedTuple):
    """How a set is made from one split's clean speech."""

    conditions: Conditions
    own_noises_first: bool = False  # the user's noises are searched before the corpus's
    split: str | None = None  # by default, the one that starts the set's name
    degradations: tuple[Degradation, ...] = ()


def corpus_class(name: str) -> type[Corpus]:
    """Import and return the named corpus's class. The others are not imported, since every step starts anew."""
    module = import_module(f"pyfront.datasets.{name}")
    return next(value for value in vars(module).values() if isinstance(value, type) and vars(value).get("name") == name)


def audio_options(given: CorpusOptions) -> AudioOptions:
    """Return how a run reads its corpus's audio."""
    return AudioOptions(given.channel, given.resample, given.resample, given.byte_order, given.skip_bad, given.raw_rate)


def _without_noise(template: Conditions) -> Conditions:
    """Keep only how the speech is prepared, such as its channel."""
    return replace(template, noises=(), snrs=Conditions().snrs, share="none", shares=None)


def _room_sets(template: Conditions, rooms: tuple[str, ...], noisy: Conditions | None) -> dict[str, Conditions]:
    """Return the conditions of the reverberant test sets.

    One set has every utterance in every room. If `noisy` is given, a second adds its noises, with each utterance in one
    room.
    """
    sets = {_IN_ROOMS: replace(_without_noise(template), rooms=rooms)}
    if noisy and (snrs := tuple(snr for snr in noisy.snrs if snr != CLEAN)):
        share = "rooms" if noisy.share == "none" else noisy.share
        sets[f"{_IN_ROOMS}_own"] = replace(noisy, snrs=snrs, share=share, rooms=rooms)
    return sets


class Sets:
    """The data sets of a run, which are named train_clean, train_multi, dev and test*.

    `mixes` has a step for each one that needs noise or rooms added, and grows as sets are requested.
    """

    def __init__(self, corpus: Corpus, experiment: Experiment, experiment_name: str | None) -> None:
        self.corpus, self.experiment, options = corpus, experiment, corpus.options
        self.isolated = experiment.isolated or bool(options.isolated)
        variant = Path(experiment_name or "").stem if experiment.changes_the_task else "isolated" * self.isolated
        split = "known" if options.known_speakers and not experiment.known_speakers else ""
        self.pooled_name = self.name = "_".join(filter(None, [corpus.name, variant, split]))
        if corpus.fold:
            self.name, self.pooled_name = f"{self.name}_{corpus.fold.name}", f"{self.name}_{corpus.fold.total}folds"
        self.folder = options.work / "data" / self.name
        self.mixes: list[Noising] = []
        self._made: dict[str, Path] = {}
        self._recipes: dict[str, _Recipe] | None = None

    def _plan(self) -> dict[str, _Recipe]:
        """Return the recipe of each set that must be mixed."""
        if self._recipes is None:
            own, noise_dir, options = bool(self.experiment.sets), self.corpus.own_noise_dir(), self.corpus.options
            recipes = self._recipes = {
                name: _Recipe(one, own) for name, one in (self.experiment.sets or self.corpus.config.sets).items()
            }
            for name in ("noises", "snrs") if own else ():
                require(not getattr(options, name), f"this experiment names its own noises; leave out --{name}")
            if not own:
                self._made |= {
                    name: self._sample(name, data, self.folder) for name, data in self.corpus.ready_sets().items()
                }
                is_connected = self._made and not self.corpus.has_single_words
                require(not (is_connected and self.isolated), f"--corpus {self.corpus.name} has no isolated-word form")
                for name, conditions in self.corpus.config.own_noises.items() if noise_dir else ():
                    assert noise_dir is not None
                    if name not in self._made:
                        recipes[name] = _Recipe(replace(conditions, noises=self._own_noises(noise_dir)), True)
            if options.snrs:
                self._set_snrs(recipes, options.snrs.replace(",", " ").split())
            if options.room_dir:
                self._add_rooms(recipes, options.room_dir)
            if options.degradations:
                self._add_degradations(recipes, options.degradations.split())
            if not own:
                self._add_further_splits(recipes)
        return self._recipes

    @staticmethod
    def _set_snrs(recipes: dict[str, _Recipe], snrs: list[str]) -> None:
        noisy = [name for name, one in recipes.items() if name.startswith("test") and one.conditions.noises]
        require(noisy, "--snrs is for test sets to which the run adds noise, and there are none; give --noise-dir")
        for name in noisy:
            with located("--snrs"):
                conditions = build(Conditions, as_settings(recipes[name].conditions) | {"snrs": snrs})
            recipes[name] = recipes[name]._replace(conditions=conditions)

    def _template(self) -> Conditions:
        """Return the conditions that say how the run's test speech is prepared."""
        tests = [one for name, one in self.experiment.sets.items() if name.startswith("test")]
        return tests[0] if tests else self.corpus.config.own_noises[_IN_NOISE]

    def _add_degradations(self, recipes: dict[str, _Recipe], names: list[str]) -> None:
        require(_DEGRADED not in {*recipes, *self._made}, f"--degradations would make {_DEGRADED}, and there is one")
        with located("--degradations"):
            recipes[_DEGRADED] = _Recipe(_without_noise(self._template()), degradations=chosen_degradations(names))

    def _add_further_splits(self, recipes: dict[str, _Recipe]) -> None:
        """Give a corpus's second and later test sets the user's noises, rooms and degradations too."""
        added = [name for name in recipes if name.startswith((_IN_NOISE, _IN_ROOMS, _DEGRADED))]
        for split in self.corpus.test_splits()[1:] if added else ():
            suffix = split.removeprefix("test").lstrip("_-")
            recipes |= {f"{name}_{suffix}": recipes[name]._replace(split=split) for name in added}

    def _own_noises(self, folder: Path) -> tuple[str, ...]:
        present, chosen = list_noises(folder), (self.corpus.options.noises or "").split()
        if absent := [name for name in chosen if name not in present]:
            raise unknown(f"noise in {folder}:", absent[0], present)
        return tuple(name for name in present if name in chosen or not chosen)

    def _add_rooms(self, recipes: dict[str, _Recipe], room_dir: Path) -> None:
        """Add the reverberant test sets to `recipes`. Their speech is prepared as for the run's other tests."""
        noisy = recipes[_IN_NOISE].conditions if _IN_NOISE in recipes else None
        rooms = tuple(list_rooms(room_dir, self.corpus.options.raw_rate))
        for name, conditions in _room_sets(self._template(), rooms, noisy).items():
            require(name not in {*recipes, *self._made}, f"--room-dir would make {name}, and there is one already")
            recipes[name] = _Recipe(conditions, True)

    def _sample(self, name: str, source: Path, parent: Path) -> Path:
        """Return a seeded sample of a test set or its clean speech if the experiment asks for one, or else `source`."""
        if not (self.experiment.test_strings and name.startswith("test")):
            return source
        self.corpus.need(1, Sampled(parent / name, source, self.experiment.test_strings))
        return parent / name

    def describe(self) -> None:
        """Record the corpus and the fold in each data dir, for the steps that read it."""
        corpus = self.corpus
        record: Settings = {
            "corpus": corpus.name,
            "about_corpus": corpus.config.description,
            "fold": corpus.fold or (),
        }
        if corpus.options.distinct_speakers:
            record["distinct_speakers"] = True
        for name, folder in self._made.items():
            degradations = self._plan()[name].degradations if name in self._plan() else ()
            suites = ", ".join(dict.fromkeys(one.suite for one in degradations if one.suite))
            write_json(folder / CORPUS, record | ({"degradations": suites} if suites else {}))

    def source_of(self, name: str) -> Path:
        """Return the data dir of the recordings behind a set: its clean speech, if we added the noise."""
        folder = self.data(name)
        return next((mix.data for mix in self.mixes if mix.mixing.name == name), folder)

    def names(self) -> list[str]:
        return sorted({*self._plan(), *self._made})

    def tests(self) -> list[str]:
        present = [name for name in self.names() if name.startswith("test")]
        named = [name for name in present if name in self.experiment.tests]
        return (
            [name for name in present if name in named or name.startswith((_IN_ROOMS, _DEGRADED))] if named else present
        )

    def tuning_set(self, name: str) -> str:
        """Return the part of a training set for models that are compared on `dev`, holding out a `dev` if needed."""
        if "dev" not in self.names():
            require(not self.experiment.sets, "tuning needs a `dev` among the experiment's sets")
            self._made |= hold_out_dev(self.corpus, self._made)
        elif self.corpus.trains_on_dev and name in self._plan():
            self._plan()[name + NO_DEV] = self._plan()[name]
        return name + NO_DEV if name + NO_DEV in self.names() else name

    def data(self, name: str) -> Path:
        """Return a set's data dir. On the first request for a set that must be mixed, add it to `mixes`."""
        present = self.names()
        require(name in present, f"this corpus has no {name}; it has {', '.join(present)}")
        if name not in self._made:
            conditions, user_first, own_split, degradations = self._plan()[name]
            split, own = name.partition("_")[0], self.corpus.own_noise_dir()
            require(split in SPLITS, f"the set {name} must start with train_, dev or test")
            split += NO_DEV if self.corpus.trains_on_dev and name.endswith(NO_DEV) else ""
            folders = [*([own] if user_first and own else []), *self.corpus.noise_folders()]
            options, rate = self.corpus.options, self.corpus.rate()
            with located(name):
                require(split == "test" or not conditions.rooms, "measured rooms are for tests; train with `augment`")
                mixing = Mixing.of(name, conditions, folders, options.room_dir, rate, audio_options(options))
                mixing = mixing.degraded_by(degradations)
            speech = self._sample(name, self.corpus.speech(own_split or split, self.isolated), self.folder / "sampled")
            self._made[name] = self.folder / name
            self.mixes.append(Noising(self._made[name], self.corpus.runner, speech, mixing))
        return self._made[name]
