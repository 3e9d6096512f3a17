"""What a run has scored, as the steps for results and report take it."""

from pathlib import Path

from pyfront.errors import PyfrontError
from pyfront.recipe.engine.stamps import cpu_seconds
from pyfront.recipe.listing.run import Case, Run
from pyfront.recipe.steps.results import Scored, Scores
from pyfront.system import System


def _tested(run: Run, system: System, training: str) -> Case:
    case = run.tested(system, training)
    if case is None:
        raise PyfrontError(f"{system.label} has not been tuned for {training} training; run from --stage 5")
    return case


def _cost(run: Run, case: Case) -> float:
    """Of features, training and decoding, as if the system shared nothing and needed no tuning."""
    stamps = [(run.passes_dir(case), "train"), *((folder, "decode") for folder in run.decoded(case).values())]
    stamps += [(run.features(case.system, name), "feats") for name in (case.train_set, *case.sets)]
    return sum(cpu_seconds(*stamp) for stamp in stamps)


def _scored(run: Run, system: System, training: str) -> Scored:
    case, baseline = _tested(run, system, training), _tested(run, run.systems[0], training).system.config
    parts = ("model", "adaptation", "decoder")
    beyond = ", ".join(part for part in parts if getattr(case.system.config, part) != getattr(baseline, part))
    folder, tuning = run.folder(system.label, training), run.tuning(system, training)
    return Scored(system.label, training, folder, run.decoded(case), tuning, _cost(run, case), beyond)


def scores_of(run: Run, caveats: list[str]) -> Scores:
    name, systems = Path(run.experiment_name or "").stem, [_scored(run, *pair) for pair in run.pairs]
    return Scores(name, run.experiment, systems, run.results_dir, run.corpus.config.description, caveats)
