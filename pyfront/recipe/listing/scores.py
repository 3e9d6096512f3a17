"""What a run has scored, as the steps for results and report take it."""

from pathlib import Path

from pyfront.errors import PyfrontError
from pyfront.io.tables import read_table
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


def _known_sources(run: Run, training: str) -> set[str]:
    """The source utterances of the test sets whose speakers are also in this training set."""
    trained, known = set(read_table(run.task.data(f"train_{training}") / "utt2spk").values()), set[str]()
    for data in map(run.task.data, run.task.tests()):
        keys = [key for key, speaker in read_table(data / "utt2spk").items() if speaker in trained]
        origins = read_table(data / "utt2uniq") if keys and (data / "utt2uniq").exists() else {}
        known.update(origins.get(key, key) for key in keys)
    return known


def _scored(folds: list[Run], system: System, training: str, known: set[str]) -> Scored:
    cases = [(run, _tested(run, system, training), _tested(run, run.systems[0], training)) for run in folds]
    beyond = [
        part
        for part in ("model", "adaptation", "decoder")
        if any(getattr(case.system.config, part) != getattr(first.system.config, part) for _, case, first in cases)
    ]
    return Scored(
        system.label,
        training,
        folds[0].pooled_exp / system.label / training,
        [item for run, case, _ in cases for item in run.decoded(case).items()],
        [table for run in folds if (table := run.tuning(system, training))],
        sum(_cost(run, case) for run, case, _ in cases),
        ", ".join(beyond),
        known,
    )


def scores_of(folds: list[Run], caveats: list[str]) -> Scores:
    first = folds[0]
    known = {one: {source for run in folds for source in _known_sources(run, one)} for one in first.trainings}
    systems = [_scored(folds, system, training, known[training]) for system, training in first.pairs]
    about = first.corpus.config.description
    if first.corpus.fold:
        about += f" Its speakers were dealt into {len(folds)} folds, each tested by models trained on the others."
    return Scores(Path(first.experiment_name or "").stem, first.experiment, systems, first.results_dir, about, caveats)
