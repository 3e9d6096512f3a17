"""The lines that run.sh loops over, one for each call of a step.

A line has, between tabs: the name of its list, the fields that run.sh names, the options, and the data dirs.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pyfront import config
from pyfront.corpus.mixing import Conditions
from pyfront.recipe.listing.run import Case, Run
from pyfront.recipe.listing.tasks import Mix
from pyfront.recipe.options import USUAL_RATE, RunOptions, format_line, shown
from pyfront.recognition.system import System


class Row(NamedTuple):
    list_name: str
    fields: tuple[str | Path, ...]
    options: list[str]
    data: list[str | Path]


def _flags(**values: object) -> list[str]:
    """None and False are left out."""
    texts = {name: shown(value) if isinstance(value, Path) else value for name, value in values.items()}
    given = {name.replace("_", "-"): value for name, value in texts.items() if value is not None and value is not False}
    return [f"--{name}" if value is True else f"--{name}={value}" for name, value in given.items()]


def _audio_flags(options: RunOptions, channel: str) -> list[str]:
    changed = {channel: options.channel if options.channel != -1 else None}
    changed |= dict.fromkeys(("allow_downsample", "allow_upsample"), options.resample)
    return _flags(**changed, byte_order=None if options.byte_order == "auto" else options.byte_order)


def _protocol(run: Run) -> list[str]:
    """What the run changes in every system."""
    changes_systems = run.experiment.every_system or run.experiment.last_transforms
    return _flags(experiment=run.experiment_name if changes_systems else None, isolated=run.options.isolated)


def _stats_flag(run: Run, system: System) -> list[str]:
    return _flags(cmvn_dir=run.stats_dir(system) if system.pipeline.stats_scope else None)


def _condition_flags(conditions: Conditions) -> list[str]:
    usual, given = config.as_settings(Conditions()), {}
    for name, value in config.as_settings(conditions).items():
        if value != usual[name] or name in ("snrs", "channel"):  # the step has other defaults for these two
            given[name] = " ".join(map(str, value)) if isinstance(value, list) else "false" if value is False else value
    return _flags(**given)


def _noise_row(run: Run, mix: Mix) -> Row:
    folders = mix.noise_folders if mix.conditions.noises else []  # or the step would take all that they hold
    options = [*_condition_flags(mix.conditions), *_flags(first_noise_dir=folders[0] if len(folders) > 1 else None)]
    options += [*_flags(sample_frequency=run.corpus.rate()), *_audio_flags(run.options, "audio_channel")]
    return Row("noisy", (mix.folder,), options, [mix.speech, folders[-1] if folders else "-"])


def _feature_rows(run: Run, list_name: str, cases: Iterable[Case]) -> Iterator[Row]:
    users: dict[Path, System] = {}  # any system with that front end can name it
    for system, train_set, sets, _ in cases:
        if system.frontend:
            folder, rate = run.features(system, train_set).parent, system.frontend["sample_frequency"]
            options = _flags(sample_frequency=None if rate == USUAL_RATE else rate, skip_bad=run.options.skip_bad)
            options += [*_protocol(run), *_audio_flags(run.options, "channel")]
            data: list[str | Path] = [run.task.data(name) for name in (train_set, *sets)]
            yield Row(list_name, (users.setdefault(folder, system).text, folder), options, data)


def _normalising_rows(run: Run, case: Case) -> Iterator[Row]:
    system, scope = case.system, case.system.pipeline.stats_scope
    data: list[str | Path] = [run.features(system, name) for name in (case.train_set, *case.sets)]
    if scope:
        yield Row(
            "stats", (system.text, run.stats_dir(system)), _protocol(run), data if scope == "speaker" else data[:1]
        )
    if run.options.write_feats:
        options = [*_protocol(run), *_stats_flag(run, system)]
        options += _flags(global_stats=run.stats_dir(system) / case.train_set if scope == "global" else None)
        yield Row("transformed", (system.text, run.training_dir(system.model_name, case.train_set)), options, data)


def _model_row(run: Run, list_name: str, case: Case, folder: Path) -> Row:
    options = [*_protocol(run), *_stats_flag(run, case.system)]
    options += _flags(passes_dir=None if folder == run.passes_dir(case) else run.passes_dir(case), subset=run.repeat)
    return Row(list_name, (case.system.text, folder), options, [run.features(case.system, case.train_set)])


def _tuning_rows(run: Run) -> Iterator[Row]:
    for system, training in run.pairs:
        data: list[str | Path] = []
        for case in run.candidates(system, training):
            data += [case.label, run.model_dir(case), run.features(case.system, "dev")]
        if data:
            options = _flags(snr_range=" ".join(map(str, run.experiment.snr_range)), costs=run.options.costs)
            options += _flags(prefer_earlier=run.experiment.prefer_earlier)
            yield Row("tunings", (run.folder(system.label, training),), options, data)


def _test_rows(run: Run, case: Case) -> Iterator[Row]:
    folder, stats = run.model_dir(case), _stats_flag(run, case.system)
    options = [*stats, *_flags(confidence=run.options.confidence)]
    yield Row("decodings", (folder,), options, [run.features(case.system, name) for name in case.sets])
    if run.options.align:
        yield Row("alignments", (folder,), stats, [run.features(case.system, case.train_set)])
    options = _flags(training=case.train_set.removeprefix("train_"), costs=run.options.costs, quiet=True)
    options += _flags(augmented=bool(case.system.config.augment))
    yield Row("scorings", (case.label, folder), options, [run.task.data(name) for name in case.sets])


def _work_rows(run: Run) -> Iterator[Row]:
    early, chosen = list(run.early_cases()), run.chosen_cases()
    yield from _feature_rows(run, "features", early)
    for case in early:
        yield from _normalising_rows(run, case)
        yield _model_row(run, "models", case, run.model_dir(case))
    if any(case.system.config.model.network for case in early):
        yield Row("networks", ("neural",), [], [])
    yield from _tuning_rows(run)
    yield from _feature_rows(run, "chosen_features", chosen)
    for case in chosen:
        yield _model_row(run, "chosen_models", case, run.model_dir(case))
        yield _model_row(run, "chosen_models", case, run.folder(case.label, case.train_set))
    for case in run.tested_cases():
        yield from _test_rows(run, case)
    for system, train_set, sets, _ in [*early, *chosen] if run.options.drop_feats else ():
        if system.frontend:
            yield Row("dropped", (), [], [run.features(system, name) for name in (train_set, *sets)])


def _lines(rows: Iterable[Row], options: RunOptions) -> list[str]:
    """Calls that differ only in their data dirs become one."""
    calls: dict[tuple[str | Path, ...], list[str | Path]] = {}
    for list_name, fields, flags, data in rows:
        known = calls.setdefault((list_name, *fields, *flags, *_flags(no_commands=options.no_commands)), [])
        known += [item for item in data if item not in known]
    return [format_line(*head, *data) for head, data in calls.items()]


def noise_lines(runs: list[Run]) -> list[str]:
    return _lines((_noise_row(run, mix) for run in runs for mix in run.task.mixes), runs[0].options)


def work_lines(runs: list[Run]) -> list[str]:
    return _lines((row for run in runs for row in _work_rows(run)), runs[0].options)
