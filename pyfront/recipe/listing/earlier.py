"""What earlier stages left: may a later stage use it, and what must the results say of it?"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pyfront import config
from pyfront.errors import PyfrontError, first_few
from pyfront.recipe.engine.fingerprints import content_hash
from pyfront.recipe.engine.inspection import State, inspect
from pyfront.recipe.engine.stamps import stamp_path
from pyfront.recipe.engine.step import Step
from pyfront.recipe.listing.run import Case, Run
from pyfront.recipe.steps.audio_inputs import audio_identity, recording_identity
from pyfront.recipe.steps.data_dirs import tables_identity
from pyfront.recipe.steps.export import export_settings
from pyfront.recipe.steps.feature_set import features_identity, stats_identity
from pyfront.recipe.steps.network_training import network_settings
from pyfront.recipe.steps.noising import conditions_settings
from pyfront.recipe.steps.training import training_settings
from pyfront.recipe.steps.tuning import tuning_settings

_PROBES = (content_hash, audio_identity, recording_identity, tables_identity, features_identity, stats_identity)
_CAVEATS = {
    State.OTHER_CODE: "made by code that has since changed",
    State.EDITED: "edited after it was made",
    State.UNRECORDED: "made by an earlier release or another tool, from inputs that cannot be checked",
    State.OUT_OF_DATE: "made from other settings or inputs than this run's",
    State.MISSING: "no longer there",
}


class Left(NamedTuple):
    stage: int
    title: str
    stamp: Path
    output: Path
    settings: dict[str, Any]  # those that the run decides; the rest are the business of the call in run.sh


def _left(stage: int, title: str, folder: Path, kind: str, output: str, **settings: Any) -> Left:
    return Left(stage, title, stamp_path(folder, kind), folder / output, settings)


def _up_to_the_model(run: Run, case: Case, stages: tuple[int, int, int]) -> Iterator[Left]:
    system, scope, chosen = case.system, case.system.pipeline.stats_scope, case.system.config
    for name in (case.train_set, *case.sets):
        if system.frontend:
            folder = run.features(system, name)
            yield _left(stages[0], f"features {folder.parent.name} of {name}", folder, "feats", "feats.scp")
        if scope and stamp_path(stats := run.stats_dir(system) / name, "cmvn").exists():  # else made when needed
            yield _left(stages[1], f"CMVN statistics of {system.model_name} on {name}", stats, "cmvn", "cmvn.scp")
    model, settings = run.model_dir(case) / "final.mdl", training_settings(chosen.model, system.pipeline, run.repeat)
    title = f"training of {system.model_name} on {case.train_set}"
    yield Left(stages[2], title, stamp_path(run.passes_dir(case), "train"), model, settings)
    if chosen.model.network:
        settings = network_settings(chosen.model.network, chosen.augment)
        yield Left(stages[2], f"network {title}", stamp_path(run.passes_dir(case), "network"), model, settings)
    elif chosen.augment:
        folder, settings = run.passes_dir(case) / "augmented", {"augment": config.as_settings(chosen.augment)}
        yield _left(stages[2], f"augmentation for the {title}", folder, "augment", "feats.scp", **settings)
    settings = export_settings(chosen)
    yield _left(stages[2], f"model {system.name} from {case.train_set}", model.parent, "final", model.name, **settings)


def _decoded(run: Run, case: Case, scoring_stage: int) -> Iterator[Left]:
    for name, folder in run.decoded(case).items():
        what = f"of {name} with {case.system.name} from {case.train_set}"
        yield _left(5, f"decoding {what}", folder, "decode", "text")
        yield _left(scoring_stage, f"scoring {what}", folder, "score", "conditions.json", costs=run.options.costs)


def _after_the_corpus(run: Run) -> Iterator[Left]:
    for mix in run.task.mixes:
        settings = {"conditions": conditions_settings(mix.conditions), "noises": mix.noises}
        yield _left(1, f"data dir {mix.folder.name}", mix.folder, "noise", "wav.scp", **settings)
    for case in run.early_cases():
        yield from _up_to_the_model(run, case, (2, 3, 4))
    for system, training in run.pairs:
        for case in run.candidates(system, training):
            yield from _decoded(run, case, 5)
        if system.candidates:
            names, experiment = [one.name for one in system.candidates], run.experiment
            settings = tuning_settings(names, experiment.snr_range, experiment.prefer_earlier)
            folder = run.folder(system.label, training)
            yield _left(
                5, f"tuning of {system.label} for {training} training", folder, "tune", "tuning.csv", **settings
            )
    for case in run.chosen_cases():
        yield from _up_to_the_model(run, case, (5, 5, 5))
    for case in run.tested_cases():
        yield from _decoded(run, case, 6)


class Inspection:
    """Of the stages before `stage`. If `strict`, what is missing or has other settings or inputs is an error."""

    def __init__(self, stage: int, strict: bool) -> None:
        self._stage, self._strict = stage, strict
        self._seen: set[Path] = set()
        self._doubts: dict[State, dict[str, int]] = defaultdict(dict)

    def _look_at(self, left: Left) -> None:
        if left.stage >= self._stage or left.stamp in self._seen:
            return
        self._seen.add(left.stamp)
        state, reason = inspect(left.stamp, left.output, left.settings, _PROBES)
        if self._strict and state in (State.MISSING, State.OUT_OF_DATE):
            fault = f"{left.title} is {'missing' if state is State.MISSING else 'out of date'}"
            way_round = ", or use it as it is with --check false" if state is State.OUT_OF_DATE else ""
            raise PyfrontError(f"{fault} ({reason or left.stamp.parent}); run from --stage {left.stage}{way_round}")
        if state is not State.CURRENT:
            self._doubts[state][left.title] = left.stage

    def need(self, stage: int, title: str, step: Step) -> None:
        """For a corpus, which names its steps as it is asked for its sets."""
        if stage < self._stage and step.stamp not in self._seen:
            self._look_at(Left(stage, title, step.stamp, step.stamp, step.settings()))

    def look_at(self, run: Run) -> None:
        run.list_sets()
        for left in sorted(_after_the_corpus(run), key=lambda left: left.stage) if self._stage > 1 else ():
            self._look_at(left)

    def caveats(self) -> list[str]:
        return [
            f"This run uses work that was {_CAVEATS[state]}: {first_few(stages, 3)}. "
            f"A run from --stage {min(stages.values())} renews it."
            for state, stages in self._doubts.items()
        ]
