"""The commands behind steps/results.sh and steps/report.sh."""

import shlex
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path
from typing import NamedTuple

from pyfront.cli.parser import Parser, absolute
from pyfront.cli.run_options import command_for, read_with_arguments
from pyfront.engine import journal
from pyfront.engine.console import conclude, is_alone
from pyfront.engine.stamps import stamp_path
from pyfront.errors import first_few, require, warn
from pyfront.io.atomic import write_under_lock
from pyfront.recipe.experiments import experiment_names, load_experiment
from pyfront.recipe.listing.earlier import Inspection
from pyfront.recipe.listing.run import Run, folds_of, parts_of
from pyfront.recipe.options import RunOptions, shown
from pyfront.recipe.repeat.origin import set_aside_if_stale
from pyfront.recipe.upgrade import planned_folders
from pyfront.scoring.aurora_tables import distinct
from pyfront.steps.results import Scores, comparable, csv_of, show, write_results
from pyfront.steps.scored_folders import Scored, pooled, read_scored

_REPORT_STAGE = 7
_ABOUT = """Each DIR is a folder that steps/score.sh has scored. Folders after `--experiment NAME` are judged by that
protocol. With --corpus, as run.sh calls it, the tables go to that run's places in --work-dir. Without any DIR, it takes
the folders that run.sh, as we ship it, scores under these options."""


class _Tables(NamedTuple):
    """The scores to tabulate for one experiment, or for a run without one."""

    name: str
    systems: list[Scored]
    groups: list[Scores]
    run: Run | None  # the run whose folders receive the tables
    command: str


def _by_experiment(pairs: list[tuple[str | None, Path]], options: RunOptions) -> dict[str | None, list[Path]]:
    """Group scored folders by experiment. A folder that names none joins the group of the folder before it."""
    groups, name = defaultdict(list), experiment_names(options.experiment)[0]
    for own, folder in pairs:
        name = own if own and own != "all" else name
        groups[name].append(folder.resolve())
    return {name: list(dict.fromkeys(folders)) for name, folders in groups.items()}


def _planned(options: RunOptions) -> tuple[dict[str | None, list[Path]], list[str]]:
    """Return the folders that the standard recipe scores under these options, by experiment, and their caveats.

    Under run.sh, the stages from --stage on have just been brought up to date, so only earlier ones are inspected.
    """
    require(not journal.is_kept() or options.stage >= _REPORT_STAGE, "this run has scored nothing")
    inspection, groups = Inspection(_REPORT_STAGE if is_alone() else options.stage, strict=False), {}
    for name in experiment_names(options.experiment):
        parts = parts_of(options, name, inspection.need)
        inspection.look_at(parts)
        groups[name] = [folder for run in parts for folder in planned_folders(run)]
    return groups, [] if journal.is_kept() else inspection.caveats()


def _gather(parser: Parser) -> tuple[list[_Tables], Path]:
    """Parse the command line, and return each experiment's scores and the folder for the combined tables."""
    parser.usage, parser.epilog = f"{parser.prog} [options] DIR...", _ABOUT
    text = "write the tables here and nowhere else (default: exp, in --work-dir or else in this folder)"
    parser.option("--out-dir", None, text, type=absolute, metavar="DIR")
    options, arguments = read_with_arguments(parser)
    given = {option.partition("=")[0] for option in parser.given_options}
    pairs = list(zip(parser.values_before_arguments("--experiment"), map(absolute, arguments.ARGUMENTS)))
    is_of_a_run = "--corpus" in given or not pairs
    pairs = pairs or [(name, Path(folder)) for folder, name in journal.noted(journal.SCORED)]
    groups, remarks = (_by_experiment(pairs, options), []) if pairs else _planned(options)

    tables = []
    for name, folders in groups.items():
        systems, run = pooled(map(read_scored, folders)), folds_of(options, name, lambda *_: None)[0]
        command = command_for(parser, replace(options, experiment=name, corpus_dir=run.corpus.given_dir()))
        if not is_of_a_run:
            command = shlex.join(["steps/report.sh", *[f"--experiment={name}"] * bool(name), *map(shown, folders)])
        scores = comparable(load_experiment(name), systems, [*remarks, *journal.caveats()])
        placed = run if is_of_a_run and not arguments.out_dir else None
        tables.append(_Tables(Path(name or "").stem, systems, scores, placed, command))
    work = options.work_dir if is_of_a_run or "--work-dir" in given else Path.cwd()
    return tables, arguments.out_dir or work / "exp"


def _write_each_system(systems: list[Scored], exp: Path) -> None:
    """Write each system's results.csv under the name it was trained as, so that no earlier run's figures stay there."""
    own = defaultdict(list)
    for system in systems:
        own[Path(system.first.system.replace("/", "_"), system.training.replace("/", "_"))].append(system)
    for folder, rows in own.items():
        write_under_lock(exp / folder / "results.csv", csv_of(rows))


def _corpora(tables: list[_Tables]) -> list[str]:
    return [f"{text}\n" for text in distinct(scores.corpus for one in tables for scores in one.groups) if text]


def results(parser: Parser) -> None:
    tables, folder = _gather(parser)
    tabled = {path for one in tables for system in one.systems for path, _ in system.folders}
    made = journal.folders(journal.DECODED) + journal.folders(journal.SCORED)
    if missed := [path for path in made if path not in tabled]:
        warn(f"the tables lack what this run left in {first_few(distinct(map(shown, missed)), 3)}")
    uses = Counter((system.label, system.training) for one in tables for system in one.systems)
    every_system, every_paragraph = [], _corpora(tables)
    for one in tables:
        paragraphs = [text for scores in one.groups for text in show(scores, titled=len(tables) > 1)]
        if one.run:
            write_results(one.run.results_dir, one.systems, [*_corpora([one]), *paragraphs])
            _write_each_system(one.systems, one.run.pooled_exp)
        every_paragraph += paragraphs
        every_system += [
            replace(row, label=f"{one.name}/{row.label}") if uses[row.label, row.training] > 1 else row
            for row in one.systems
        ]
    write_results(folder, every_system, every_paragraph)
    if is_alone():  # under run.sh, exp/repeat is rewritten anyway
        set_aside_if_stale(folder)
    paths = f"Full tables: {shown(folder / 'results.md')}, {shown(folder / 'results.csv')}"
    conclude("".join(["\n", *_corpora(tables), paths]))


def report(parser: Parser) -> None:
    from pyfront.steps.reporting import Report, remove_report

    tables, folder = _gather(parser)
    for one in tables:
        home = one.run.results_dir if one.run else folder / one.name if len(tables) > 1 else folder
        names = (home / f"report{number if number > 1 else ''}" for number in count(1))
        for scores, own in zip(one.groups, names):
            Report(scores, one.command, own).ensure()
            conclude(f"Report: {shown(own / 'report.html')}")
        for left_over in takewhile(lambda path: stamp_path(path, Report.kind).exists(), names):
            remove_report(left_over)
