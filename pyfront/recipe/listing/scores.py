"""What a run has scored, as the steps for results and report take it."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from pyfront.dsp.windows import effective_length
from pyfront.errors import PyfrontError
from pyfront.frontends.base import FramedFrontend
from pyfront.frontends.registry import build_frontend
from pyfront.io.tables import read_table
from pyfront.recipe.engine.stamps import cpu_seconds
from pyfront.recipe.listing.run import Case, Run
from pyfront.recipe.steps.results import Decoded, Scored, Scores
from pyfront.recognition.system import System, opening_comment


def _tested(run: Run, system: System, training: str) -> Case:
    case = run.tested(system, training)
    if case is None:
        raise PyfrontError(f"{system.label} has not been tuned for {training} training; run from --stage 5")
    return case


def _cost(run: Run, case: Case) -> float:
    """Of features, training and decoding, as if the system shared nothing and needed no tuning."""
    stamps = [(run.passes_dir(case), "train"), *((folder, "decode") for folder in run.decoded(case).values())]
    stamps += [(run.passes_dir(case), "network"), (run.passes_dir(case) / "augmented", "augment")]
    stamps += [(run.features(case.system, name), "feats") for name in (case.train_set, *case.sets)]
    return sum(cpu_seconds(*stamp) for stamp in stamps)


def _test_speakers(run: Run) -> Iterator[tuple[str, str]]:
    """Each source utterance of the test sets, with its speaker."""
    for data in map(run.task.data, run.task.tests()):
        origins = read_table(data / "utt2uniq") if (data / "utt2uniq").exists() else {}
        yield from ((origins.get(key, key), speaker) for key, speaker in read_table(data / "utt2spk").items())


def _known_sources(run: Run, tested: list[tuple[str, str]], training: str) -> set[str]:
    trained = set(read_table(run.task.data(f"train_{training}") / "utt2spk").values())
    return {source for source, speaker in tested if speaker in trained}


def _window(system: System) -> tuple[float, float] | None:
    frontend = build_frontend(system.frontend) if system.frontend else None
    if not isinstance(frontend, FramedFrontend):
        return None
    samples = effective_length(frontend.window.values(frontend.length))
    return frontend.frame_length, 1000 * samples / frontend.sample_frequency


def _scored(parts: list[Run], system: System, training: str, known: set[str]) -> Scored:
    cases = [(run, _tested(run, system, training), _tested(run, run.systems[0], training)) for run in parts]
    beyond = [
        part
        for part in ("model", "adaptation", "decoder", "speaker_adaptation", "augment")
        if any(getattr(case.system.config, part) != getattr(first.system.config, part) for _, case, first in cases)
    ]
    repeats: dict[int | None, Decoded] = defaultdict(list)
    for run, case, _ in cases:
        repeats[run.repeat] += run.decoded(case).items()
    windows = {_window(case.system) for _, case, _ in cases}
    return Scored(
        label=system.label,
        training=training,
        folder=parts[0].pooled_exp / system.label / training,
        repeats=list(repeats.values()),
        tunings={run.suffix: table for run in parts if (table := run.tuning(system, training))},
        cpu_seconds=sum(_cost(run, case) for run, case, _ in cases) / len(repeats),
        beyond_frontend=", ".join(beyond),
        known=known,
        about=(opening_comment(system.text), system.outline()),
        augmented=any(case.system.config.augment for _, case, _ in cases),
        window=windows.pop() if len(windows) == 1 else None,
    )


def scores_of(parts: list[Run], caveats: list[str]) -> Scores:
    first, folds = parts[0], [run for run in parts if run.repeat in (None, 1)]
    tested = [(run, list(_test_speakers(run))) for run in folds]
    known = {one: {source for pair in tested for source in _known_sources(*pair, one)} for one in first.trainings}
    about = first.corpus.config.description
    if first.corpus.fold:
        about += f" Its speakers were dealt into {len(folds)} folds, each tested by models trained on the others."
    if first.repeat:
        about += f" Figures are means over {first.options.repeats} trainings on seeded subsets, whose counts are added."
    sets = [*(f"train_{training}" for training in first.trainings), *first.task.tests()]
    return Scores(
        name=Path(first.experiment_name or "").stem,
        experiment=first.experiment,
        systems=[_scored(parts, system, training, known[training]) for system, training in first.pairs],
        folder=first.results_dir,
        corpus=about,
        caveats=caveats,
        speaker_of={source: speaker for _, own in tested for source, speaker in own},
        data=[run.task.data(name) for run in folds for name in sets],
    )
