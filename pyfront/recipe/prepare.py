"""The commands behind local/, which find a run's corpus and write its data dirs and its plan."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pyfront.config import format_yaml
from pyfront.corpus.noises import name_unused_files
from pyfront.corpus.rooms import name_unused_responses
from pyfront.datasets.base import Need
from pyfront.engine.jobs import Runner
from pyfront.engine.run import add_scored, caveat, is_alone, lacks_scored_list
from pyfront.engine.step import Step
from pyfront.errors import PyfrontError, warn
from pyfront.experiments import experiment_names
from pyfront.io.atomic import write_under_lock
from pyfront.options import Parser, absolute
from pyfront.recipe import checks
from pyfront.recipe.normalization import scoring_choices
from pyfront.recipe.plan import Model, Plan, model_dirs, planned_tables, plans_for, plans_of
from pyfront.recipe.repeat.origin import other_versions
from pyfront.recipe.settings import read_settings
from pyfront.recognition.system import System
from pyfront.records import TRAINING, TUNING, read_record
from pyfront.settings import as_settings
from pyfront.steps import train
from pyfront.steps.arguments import SYSTEM_FILE, USUAL_RATE
from pyfront.steps.earlier import EarlierWork
from pyfront.steps.model_dirs import linked, write_candidates

_TUNING_STAGE, _TRAINING_STAGE, _SCORING_STAGE = 2, 4, 6


def _doing(own_stage: int, earlier: EarlierWork) -> Need:
    """Return a callback that runs a corpus's steps of `own_stage`, and checks those of earlier stages."""
    done: set[Path] = set()

    def need(stage: int, step: Step) -> None:
        earlier.look_at_step(stage, step)
        if stage == own_stage and step.stamp not in done:
            done.add(step.stamp)
            step.ensure()

    return need


def find_corpus(parser: Parser) -> None:
    settings = read_settings(parser)
    need = _doing(0, EarlierWork(0, strict=False))
    for name in experiment_names(settings.experiment):
        plan = plans_for(settings, name, need)[0]  # its folds and repeats share the corpus
        # Report a mistake in a system or an option before spending time on the corpus.
        systems = plan.load_systems(settings.sample_frequency or USUAL_RATE)
        checks.check_options_are_used(plan, systems)
        if not all(system.is_zero_shot for system in systems):
            plan.corpus.require_training_set()
        plan.corpus.find(plan.sets.isolated)


def prepare_data(parser: Parser) -> None:
    settings = read_settings(parser)
    earlier = EarlierWork(1, settings.check)
    need = _doing(1, earlier)
    plans = plans_of(settings, need)
    for plan in plans:
        plan.request_sets()
    if noise_dir := plans[0].corpus.own_noise_dir():
        name_unused_files(noise_dir)
    if settings.room_dir:
        name_unused_responses(settings.room_dir, settings.raw_rate)
    elif plans[0].experiment.wants_rooms:
        warn(f"without --room-dir, the experiment {settings.experiment} tests in noise alone")
    earlier.give_caveats()
    for plan in plans:
        for step in plan.sets.mixes:
            need(1, step)
        plan.sets.describe()


def _extras(system: System, trains: bool) -> Iterator[str]:
    """Name the optional packages that a system needs, as steps/install_extra.sh does."""
    augment = system.config.augment
    if (system.enhancer and system.enhancer.type == "wpe") or (augment and augment.rooms):
        yield "rooms"
    if system.enhancer:
        yield "quality"
    if system.is_pretrained:
        yield "pretrained"
    if system.transcriber and system.transcriber.extra:
        yield system.transcriber.extra
    if system.config.network and trains:
        yield "neural"


def _compare_options(plan: Plan, model: Model, earlier: EarlierWork) -> None:
    """Check that the stages which the run skips were done with its options, where no system.yaml holds those.

    An option that is not set is compared only for tuning, since an edited run.sh may give a step its own, and the
    tables then say so.
    """
    settings, folder = plan.settings, plan.folder(model)
    decoder = {"grammar": settings.grammar and absolute(settings.grammar).as_posix(), "rule": settings.rule}
    for candidate in plan.candidates(model):
        earlier.compare_settings(plan.folder(candidate) / "decode_dev", "decode", {"decoder": decoder}, _TUNING_STAGE)
        earlier.compare_settings(
            plan.folder(candidate) / "decode_dev", "score", {"costs": settings.costs}, _TUNING_STAGE
        )
    given = {name: value for name, value in (decoder | {"reject": settings.reject}).items() if value is not None}
    audio = {name: getattr(settings, name) for name in ("channel", "byte_order") if name in settings.changed()}
    scoring = {name: value for name in ("normalize", "unit") if (value := getattr(settings, name))}
    for features in linked(folder, "feats/*"):
        earlier.compare_settings(features, "feats", {"options": {"audio": audio}})
    for name in model.sets:
        earlier.compare_settings(folder / f"decode_{name}", "decode", {"decoder": given})
        earlier.compare_settings(folder / f"decode_{name}", "score", {"costs": settings.costs} | scoring)


def _write_missing_record(folder: Path, is_tuned: bool) -> None:
    """Give an earlier release's model the training.json, or the tuning in it, that it lacks, if it has its features."""
    record = read_record(folder / TRAINING)
    if (folder / "final.mdl").exists() and (record is None or (is_tuned and not record.tuning)):
        with suppress(PyfrontError, ValueError):
            [data] = linked(folder, "feats/train*")
            options = train.Options(system=str(folder / SYSTEM_FILE), cmvn_dir=folder / "cmvn", data=data, out=folder)
            train.write_record(options, train.request_for(options, Runner()))


def prepare_exp(parser: Parser) -> None:
    """Write the plan into exp/, and print the optional packages that it needs."""
    settings = read_settings(parser)
    exp, earlier = settings.work / "exp", EarlierWork(settings.stage, settings.check)
    plans = plans_of(settings, earlier.look_at_step)
    for plan in plans:
        plan.request_sets()
        for step in plan.sets.mixes:
            earlier.look_at_step(1, step)
    for plan in (plan for plan in plans if plan.repeat in (None, 1)):
        plan.sets.describe()
        checks.check_plan(plan)

    for folder, content in model_dirs(plans).items():
        content.write(folder)
    tested = [(plan, model) for plan in plans for model in plan.tested_models()]
    for plan, model in tested:
        write_candidates(plan.folder(model), plan.tuning(model))
        if model.system.tuned:
            earlier.look_at(plan.folder(model) / TUNING, "tune")
        _compare_options(plan, model, earlier)
        if settings.stage > _TRAINING_STAGE:
            _write_missing_record(plan.folder(model), bool(model.system.tuned))
    earlier.give_caveats()
    for text in () if is_alone() else other_versions():
        caveat(text)

    tables, trains = planned_tables(plans), settings.stage <= _TRAINING_STAGE <= settings.stop_stage
    systems = [model.system for plan in plans for model in plan.models()]
    write_under_lock(exp / "tables.yaml", format_yaml({"tables": as_settings(tables)}))
    write_under_lock(exp / "scoring.txt", " ".join(scoring_choices(plans)) + "\n")
    folders = dict.fromkeys(plan.folder(model) for plan, model in tested)
    write_under_lock(exp / "models.txt", "".join(f"{folder}\n" for folder in folders))
    print(*dict.fromkeys(extra for one in systems for extra in _extras(one, trains or bool(one.config.tune))))
    if settings.stage > _SCORING_STAGE and lacks_scored_list():
        add_scored(exp / folder for one in tables for folder in one.scored)
