"""The calls of steps that a run consists of: the stage of each, what it reads, and what it leaves.

run.sh loops over them as lines. A line has, between tabs: the name of its list, the fields that run.sh names, the
options, and the data dirs.
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pyfront import config
from pyfront.corpus.mixing import Conditions
from pyfront.corpus.rooms import find_rooms
from pyfront.engine.stamps import stamp_path
from pyfront.recipe.listing.run import Case, Run
from pyfront.recipe.listing.tasks import Mix
from pyfront.recipe.options import USUAL_RATE, RunOptions, format_line, shown
from pyfront.recognition.fitted import TRANSFORMS_FILE
from pyfront.recognition.system import System
from pyfront.steps.backends import backend_settings
from pyfront.steps.export import export_settings
from pyfront.steps.network_training import network_settings
from pyfront.steps.noising import conditions_settings
from pyfront.steps.records import LDA_DIR
from pyfront.steps.training import training_settings
from pyfront.steps.tuning import tuning_settings


class Output(NamedTuple):
    """A result that a call leaves for later stages, and that --stage checks."""

    title: str
    kind: str  # of the step, whose stamp is in `folder`
    folder: Path
    file: Path
    settings: dict[str, Any]  # those that the run decides; the call in run.sh sets the rest


class Call(NamedTuple):
    """One call of a step, as a row in one of the lists that run.sh loops over."""

    stage: int
    list_name: str
    fields: tuple[str | Path, ...]
    options: list[str]
    data: Sequence[str | Path]
    outputs: Sequence[Output] = ()


def _output(title: str, kind: str, folder: Path, file: str, /, **settings: Any) -> Output:
    return Output(title, kind, folder, folder / file, settings)


def _flags(**values: object) -> list[str]:
    """Format keyword arguments as command-line flags, leaving out those that are None or False."""
    texts = {name: shown(value) if isinstance(value, Path) else value for name, value in values.items()}
    given = {name.replace("_", "-"): value for name, value in texts.items() if value is not None and value is not False}
    return [f"--{name}" if value is True else f"--{name}={value}" for name, value in given.items()]


def _audio_flags(options: RunOptions, channel: str) -> list[str]:
    changed = {channel: options.channel if options.channel != -1 else None}
    changed |= dict.fromkeys(("allow_downsample", "allow_upsample"), options.resample)
    byte_order = None if options.byte_order == "auto" else options.byte_order
    return _flags(**changed, byte_order=byte_order, raw_rate=options.raw_rate)


def protocol_flags(run: Run) -> list[str]:
    """Return the flags for what the run changes in every system: --experiment and --isolated."""
    changes_systems = run.experiment.every_system or run.experiment.last_transforms
    return _flags(experiment=run.experiment_name if changes_systems else None, isolated=run.options.decodes_one_word)


def _stats_flag(run: Run, system: System) -> list[str]:
    return _flags(cmvn_dir=run.stats_dir(system) if system.pipeline.stats_scope or system.pipeline.learners else None)


def _condition_flags(conditions: Conditions) -> list[str]:
    usual, given = config.as_settings(Conditions()), {}
    for name, value in config.as_settings(conditions).items():
        if value != usual.get(name) or name in ("snrs", "channel"):  # the step has other defaults for these two
            given[name] = " ".join(map(str, value)) if isinstance(value, list) else "false" if value is False else value
    return _flags(**given)


def _noise_call(run: Run, mix: Mix) -> Call:
    folders = mix.noise_folders if mix.conditions.noises else []  # or the step would take all that they hold
    options = [*_condition_flags(mix.conditions), *_flags(first_noise_dir=folders[0] if len(folders) > 1 else None)]
    options += [*_flags(sample_frequency=run.corpus.rate()), *_audio_flags(run.options, "audio_channel")]
    settings = {"conditions": conditions_settings(mix.conditions), "noises": mix.noises}
    if mix.conditions.rooms:
        options += _flags(room_dir=run.options.room_dir)
        settings["rooms"] = find_rooms(mix.conditions.rooms, run.options.room_dir)
    output = _output(f"data dir {mix.folder.name}", "noise", mix.folder, "wav.scp", **settings)
    return Call(1, "noisy", (mix.folder,), options, [mix.speech, folders[-1] if folders else "-"], [output])


def _install_calls(cases: Iterable[Case]) -> Iterator[Call]:
    for system in (case.system for case in cases):
        augment, enhancer = system.config.augment, (system.frontend or {}).get("enhancer", {})
        if enhancer.get("type") == "wpe" or (augment and augment.rooms):
            yield Call(2, "extras", ("rooms",), [], [])
        for model, revision in system.pretrained_models:
            yield Call(2, "extras", ("pretrained",), [], [])
            yield Call(2, "downloads", (model,), _flags(revision=revision), [])


def _feature_call(run: Run, stage: int, list_name: str, case: Case, name: str) -> Call:
    system, folder = case.system, run.features(case, name)
    rate = (system.frontend or {})["sample_frequency"]
    options = _flags(sample_frequency=None if rate == USUAL_RATE else rate, skip_bad=run.options.skip_bad)
    options += [*protocol_flags(run), *_audio_flags(run.options, "channel")]
    options += _flags(for_training=name == case.train_set and system.frontend != system.training_frontend)
    if system.frontend_lda:
        lda_dir = run.features(case, case.train_set).with_name(LDA_DIR) / case.train_set
        options += _flags(learn_from=run.task.data(case.train_set), lda_dir=lda_dir)
    output = _output(f"features {folder.parent.name} of {name}", "feats", folder, "feats.scp")
    return Call(stage, list_name, (system.text, folder.parent), options, [run.task.data(name)], [output])


def _feature_calls(run: Run, stage: int, list_name: str, cases: Iterable[Case]) -> Iterator[Call]:
    first: dict[Any, Call] = {}  # for each folder, since any system with that front end can name it
    for case in (case for case in cases if case.system.frontend):
        for name in (case.train_set, *case.sets):
            call = _feature_call(run, stage, list_name, case, name)
            yield first.setdefault(call.fields[1], call)._replace(data=call.data, outputs=call.outputs)


def _normalising_calls(run: Run, case: Case) -> Iterator[Call]:
    system, learns, stats = case.system, case.system.pipeline.learners, run.stats_dir(case.system)
    data = [run.features(case, name) for name in (case.train_set, *case.sets)]
    if learns or system.pipeline.stats_scope:
        kind, what, file = ("fit", "fitting", TRANSFORMS_FILE) if learns else ("cmvn", "CMVN statistics", "cmvn.scp")
        made = [one.name for one in data if stamp_path(stats / one.name, kind).exists()]  # others come when needed
        outputs = [_output(f"{what} of {system.model_name} on {one}", kind, stats / one, file) for one in made]
        yield Call(3, "stats", (system.text, stats), protocol_flags(run), data[:1] if learns else data, outputs)
    if run.options.write_feats:
        options = _flags(learn_from=stats / case.train_set) if learns else _stats_flag(run, system)
        name = system.name if system.config.enhance else system.model_name
        fields = system.text, run.training_dir(name, case.train_set)
        yield Call(3, "transformed", fields, [*protocol_flags(run), *options], data)


def _trained(run: Run, case: Case, folder: Path) -> Iterator[Output]:
    system, chosen, passes, model = case.system, case.system.config, run.passes_dir(case), folder / "final.mdl"
    title = f"training of {system.model_name} on {case.train_set}"
    if system.backend:
        yield Output(
            title, "train", passes, model, backend_settings(system.backend, system.pipeline, run.language(system))
        )
        yield Output(
            f"model {system.name} from {case.train_set}", "final", folder, model, {"decode": system.backend.decode}
        )
        return
    yield Output(title, "train", passes, model, training_settings(chosen.model, system.pipeline))
    if chosen.model.network:
        yield Output(
            f"network {title}", "network", passes, model, network_settings(chosen.model.network, chosen.augment)
        )
    elif chosen.augment:
        augment = config.as_settings(chosen.augment)
        yield _output(f"augmentation for the {title}", "augment", passes / "augmented", "feats.scp", augment=augment)
    yield Output(f"model {system.name} from {case.train_set}", "final", folder, model, export_settings(system))


def _model_call(run: Run, stage: int, list_name: str, case: Case, folder: Path) -> Call:
    options = [*protocol_flags(run), *_stats_flag(run, case.system)]
    options += _flags(passes_dir=None if folder == run.passes_dir(case) else run.passes_dir(case), subset=run.repeat)
    options += _flags(lexicon=run.options.lexicon, lm=run.options.lm) if case.system.backend else []
    data = [run.features(case, case.train_set)]
    return Call(stage, list_name, (case.system.text, folder), options, data, list(_trained(run, case, folder)))


def _tested(run: Run, case: Case) -> tuple[list[Output], list[Output]]:
    """Return the outputs of decoding a case's sets, and those of scoring them."""
    sets = {f"of {name} with {case.system.name} from {case.train_set}": at for name, at in run.decoded(case).items()}
    decodings = [_output(f"decoding {what}", "decode", folder, "text") for what, folder in sets.items()]
    costs = run.options.costs
    return decodings, [
        _output(f"scoring {what}", "score", at, "conditions.json", costs=costs) for what, at in sets.items()
    ]


def _tuning_calls(run: Run) -> Iterator[Call]:
    snr_range, prefer_earlier = run.experiment.snr_range, run.experiment.prefer_earlier
    for system, training in run.pairs:
        if cases := run.candidates(system, training):
            data = [(case.label, run.model_dir(case), run.features(case, "dev")) for case in cases]
            folder, title = run.folder(system.label, training), f"tuning of {system.label} for {training} training"
            settings = tuning_settings([case.label for case in cases], snr_range, prefer_earlier)
            outputs = [output for case in cases for kind in _tested(run, case) for output in kind]
            outputs.append(_output(title, "tune", folder, "tuning.csv", **settings))
            options = _flags(snr_range=" ".join(map(str, snr_range)), prefer_earlier=prefer_earlier)
            options += _flags(grammar=run.options.grammar, rule=run.options.rule)
            yield Call(5, "tunings", (folder,), options, [word for one in data for word in one], outputs)


def _test_calls(run: Run, case: Case) -> Iterator[Call]:
    folder, (decodings, scorings) = run.model_dir(case), _tested(run, case)
    # After a fitted transform, speakers' statistics depend on the training, so each decoded folder keeps its own.
    stats = [] if case.system.pipeline.learners else _stats_flag(run, case.system)
    yield Call(5, "decodings", (folder,), stats, [run.features(case, name) for name in case.sets], decodings)
    if run.options.align and not case.system.backend:
        yield Call(5, "alignments", (folder,), stats, [run.features(case, case.train_set)])
    options = _flags(quiet=True, experiment=run.experiment_name if run.options.experiment == "all" else None)
    options += _flags(system=case.label, tuning=tuning) if (tuning := run.tuning_dir(case)) else []
    yield Call(6, "scorings", (case.label, folder), options, list(map(run.task.data, case.sets)), scorings)


def noise_calls(run: Run) -> list[Call]:
    """List the calls of stage 1 that add noise, for the sets that have been requested so far."""
    return [_noise_call(run, mix) for mix in run.task.mixes]


def work_calls(run: Run) -> Iterator[Call]:
    """Yield the calls of stages 2 to 6, from features to scoring."""
    early, chosen = list(run.early_cases()), run.chosen_cases()
    yield from _install_calls(early)
    yield from _feature_calls(run, 2, "features", early)
    for case in early:
        yield from _normalising_calls(run, case)
        yield _model_call(run, 4, "models", case, run.model_dir(case))
    if any(case.system.config.model.network for case in early):
        yield Call(4, "networks", ("neural",), [], [])
    yield from _tuning_calls(run)
    yield from _feature_calls(run, 5, "chosen_features", chosen)
    for case in chosen:
        yield _model_call(run, 5, "chosen_models", case, run.model_dir(case))
        yield _model_call(run, 5, "chosen_models", case, run.folder(case.label, case.train_set))._replace(outputs=())
    for case in run.tested_cases():
        yield from _test_calls(run, case)
    for case in [*early, *chosen] if run.options.drop_feats else ():
        if case.system.frontend:
            yield Call(6, "dropped", (), [], [run.features(case, name) for name in (case.train_set, *case.sets)])


def as_lines(calls: Iterable[Call], options: RunOptions) -> list[str]:
    """Format calls as lines for run.sh, merging those that differ only in their data dirs."""
    merged: dict[tuple[str | Path, ...], list[str | Path]] = {}
    for call in calls:
        flags = [*call.options, *_flags(no_commands=options.no_commands)]
        known = merged.setdefault((call.list_name, *call.fields, *flags), [])
        known += [item for item in call.data if item not in known]
    return [format_line(*head, *data) for head, data in merged.items()]
