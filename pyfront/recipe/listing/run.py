"""One experiment or plain run, or one fold and repeat of it: its systems and sets, and where each thing goes."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pyfront import config
from pyfront.datasets.base import Fold, Need
from pyfront.engine.fingerprints import fingerprint
from pyfront.errors import require
from pyfront.recipe.experiments import experiment_names, load_experiment, system_for
from pyfront.recipe.listing.tasks import Task, corpus_class
from pyfront.recipe.options import RunOptions
from pyfront.recognition.system import System
from pyfront.steps.backends import Language
from pyfront.steps.tuning import CHOSEN, read_tuning


class Case(NamedTuple):
    """A system with all of its options set, what it trains on, and what it then decodes."""

    system: System
    train_set: str
    sets: list[str]
    label: str  # in the results


class Run:
    def __init__(self, options: RunOptions, experiment: str | None, need: Need, fold: Fold | None = None) -> None:
        self.options = options
        self.experiment_name, self.experiment = experiment, load_experiment(experiment)
        needs_new_speakers = self.experiment.paper and self.experiment.paper.new_speakers
        fault = f"the paper of the experiment {experiment} tests on new speakers; leave out --known-speakers"
        require(not (needs_new_speakers and options.known_speakers), fault)
        known_speakers = options.known_speakers or self.experiment.known_speakers
        self.corpus = corpus_class(options.corpus)(options, need, fold, known_speakers)
        self.task = Task(self.corpus, self.experiment, experiment)
        self.exp = options.work_dir / "exp" / self.task.name
        self.pooled_exp = self.exp.with_name(self.task.pooled_name)  # the same, unless this is a fold
        train = options.train or self.experiment.train
        self.trainings = ["clean", "multi"] if train == "both" else [train]
        self.repeat: int | None = None  # from 1

    def repeated(self) -> list["Run"]:
        """Return a copy of this run for each of --repeats. The copies share their data dirs and features."""
        runs = [copy(self) for _ in range(self.options.repeats)]
        for number, run in enumerate(runs, 1):
            run.repeat = number if len(runs) > 1 else None
        return runs

    def load_systems(self, rate: int) -> list[System]:
        options = self.options
        names = (options.systems or "").split() or self.experiment.systems or self.corpus.config.systems
        systems = [
            system_for(name, self.experiment, options.decodes_one_word, rate, options.sweep)
            for name in dict.fromkeys(names)
        ]
        require(len({system.label for system in systems}) == len(systems), "two systems have the same name")
        return systems

    @cached_property
    def systems(self) -> list[System]:
        return self.load_systems(self.corpus.rate())

    @property
    def pairs(self) -> list[tuple[System, str]]:
        return [(system, training) for system in self.systems for training in self.trainings]

    def candidates(self, system: System, training: str) -> list[Case]:
        """List the cases that tuning compares on `dev`, or none if the system has nothing to tune."""
        systems = [one.with_lda_in_frontend() for one in system.candidates]
        return [Case(one, self.task.tuning_set(training), ["dev"], one.name) for one in systems]

    def tested(self, system: System, training: str) -> Case | None:
        """Return the case that decodes the test sets, or None if tuning has yet to choose it."""
        chosen = [system]
        if system.candidates:
            rows = read_tuning(self.folder(system.label, training))
            is_current = [row[0] for row in rows] == [one.name for one in system.candidates]
            chosen = [one for one, row in zip(system.candidates, rows) if is_current and row[-1] == CHOSEN]
        if not chosen:
            return None
        return Case(chosen[0].with_lda_in_frontend(), f"train_{training}", self.task.tests(), system.label)

    def early_cases(self) -> Iterator[Case]:
        """Yield the cases that are known before tuning: all candidates, and the systems that need no tuning."""
        for pair in self.pairs:
            yield from self.candidates(*pair) or filter(None, [self.tested(*pair)])

    def chosen_cases(self) -> list[Case]:
        """List the cases that tuning has chosen so far."""
        return [
            case for system, training in self.pairs if system.candidates and (case := self.tested(system, training))
        ]

    def tested_cases(self) -> list[Case]:
        return [case for pair in self.pairs if (case := self.tested(*pair))]

    def list_sets(self) -> None:
        """Ask the task for each data dir that is needed."""
        names = self.task.names()
        if self.options.stop_stage > 1:  # a partial copy of a corpus still gets its data dirs
            require(self.task.tests(), f"this corpus has no test set; it has {', '.join(names)}")
            names = [name for case in self.early_cases() for name in (case.train_set, *case.sets)]
            names += [*(f"train_{training}" for training in self.trainings), *self.task.tests()]
        self.corpus.rate()
        for name in names:
            self.task.data(name)

    def features(self, case: Case, name: str) -> Path:
        """Return the data dir with a case's features for the set `name`.

        Systems with the same front end share it. For a system without a front end, it is the set's own data dir.
        """
        frontend = case.system.training_frontend if name == case.train_set else case.system.frontend
        if frontend is None:
            return self.task.data(name)
        lda = [config.as_settings(case.system.frontend_lda), case.train_set] if case.system.frontend_lda else []
        return self.exp / "feats" / f"{Path(frontend['type']).stem}-{fingerprint(frontend, *lda)[:8]}" / name

    def language(self, system: System) -> Language:
        return Language.named(self.options.lexicon, self.options.lm, system)

    def stats_dir(self, system: System) -> Path:
        return self.exp / system.model_name / "cmvn"

    def training_dir(self, name: str, train_set: str) -> Path:
        return self.exp / name / train_set.removeprefix("train_")

    def folder(self, name: str, train_set: str) -> Path:
        return self.training_dir(name, train_set) / (f"repeat{self.repeat}" if self.repeat else "")

    def passes_dir(self, case: Case) -> Path:
        return self.folder(case.system.model_name, case.train_set)

    def model_dir(self, case: Case) -> Path:
        return self.folder(case.system.name, case.train_set)

    def tuning_dir(self, case: Case) -> Path | None:
        """Return the folder in which tuning chose a tested system, or None if the system was not tuned."""
        return self.folder(case.label, case.train_set) if case.label != case.system.name else None

    def decoded(self, case: Case) -> dict[str, Path]:
        """Map each of a case's sets to its decoding folder."""
        return {name: self.model_dir(case) / f"decode_{name}" for name in case.sets}

    @property
    def results_dir(self) -> Path:
        """The folder for the run's tables. Experiments that share a task each have their own."""
        shares_task = self.experiment_name and not self.experiment.changes_the_task
        name = Path(self.experiment_name or "").stem
        return self.pooled_exp / "experiments" / name if shares_task else self.pooled_exp


def folds_of(options: RunOptions, experiment: str | None, need: Need) -> list[Run]:
    """Return a run for each fold of an experiment, or a single run without --folds."""
    if options.folds is None:
        return [Run(options, experiment, need)]
    return [Run(options, experiment, need, Fold(index + 1, options.folds)) for index in range(options.folds)]


def parts_of(options: RunOptions, experiment: str | None, need: Need) -> list[Run]:
    """Return a run for each repeat of each fold of an experiment."""
    return [run for fold in folds_of(options, experiment, need) for run in fold.repeated()]


def runs_of(options: RunOptions, need: Need) -> list[Run]:
    """Return a run for each repeat and fold of every experiment that the options name."""
    return [run for name in experiment_names(options.experiment) for run in parts_of(options, name, need)]
