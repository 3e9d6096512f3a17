"""The steps that take run.sh's own options: the corpus at the start of a run, and the tables at its end."""

from dataclasses import replace
from pathlib import Path

from pyfront.cli.parser import Parser
from pyfront.cli.recipe import settings_line
from pyfront.cli.run_options import command_for, read_run_options
from pyfront.corpus.noises import name_unused_files
from pyfront.errors import warn
from pyfront.recipe.corpora.base import Need
from pyfront.recipe.engine.console import conclude, is_alone
from pyfront.recipe.engine.step import Step
from pyfront.recipe.experiments import experiment_names
from pyfront.recipe.listing.earlier import Inspection
from pyfront.recipe.listing.rows import noise_lines
from pyfront.recipe.listing.run import folds_of, parts_of, runs_of
from pyfront.recipe.listing.scores import scores_of
from pyfront.recipe.options import USUAL_RATE, RunOptions, shown
from pyfront.recipe.steps.results import Scores, write_results

_REPORT_STAGE = 7


def _doing(own_stage: int, inspection: Inspection) -> Need:
    """Run a corpus's steps of one stage, and look at those before it."""
    done: set[Path] = set()

    def need(stage: int, title: str, step: Step) -> None:
        inspection.need(stage, title, step)
        if stage == own_stage and step.stamp not in done:
            done.add(step.stamp)
            step.ensure()

    return need


def find_corpus(parser: Parser) -> None:
    options = read_run_options(parser)
    need = _doing(0, Inspection(0, strict=False))
    for name in experiment_names(options.experiment):
        run = folds_of(options, name, need)[0]  # they share the corpus
        run.load_systems(options.sample_frequency or USUAL_RATE)  # a mistake in a system should not cost a corpus first
        run.corpus.find(run.task.isolated)


def prepare_data(parser: Parser) -> None:
    options = read_run_options(parser)
    inspection = Inspection(1, strict=options.check)
    runs = runs_of(options, _doing(1, inspection))
    for run in runs:
        run.list_sets()
    if noise_dir := runs[0].corpus.own_noise_dir():
        name_unused_files(noise_dir)
    for caveat in inspection.caveats():
        warn(caveat)
    print("\n".join([settings_line(options), *noise_lines(runs)]))


def _scores(options: RunOptions, experiment: str | None) -> tuple[Scores, RunOptions]:
    """With the options that name this very experiment and corpus."""
    # Under run.sh, the stages from --stage on have just been brought up to date.
    inspection = Inspection(_REPORT_STAGE if is_alone() else options.stage, strict=False)
    parts = parts_of(options, experiment, inspection.need)
    for run in parts:
        inspection.look_at(run)
    explicit = replace(options, experiment=experiment, corpus_dir=parts[0].corpus.given_dir())
    return scores_of(parts, inspection.caveats()), explicit


def results(parser: Parser) -> None:
    options = read_run_options(parser)
    folder = options.work_dir / "exp"
    write_results([_scores(options, name)[0] for name in experiment_names(options.experiment)], folder)
    conclude(f"Full tables: {shown(folder / 'results.md')}, {shown(folder / 'results.csv')}")


def report(parser: Parser) -> None:
    from pyfront.recipe.steps.reporting import Report

    options = read_run_options(parser)
    for name in experiment_names(options.experiment):
        scores, explicit = _scores(options, name)
        step = Report(scores, command_for(parser, explicit))
        step.ensure()
        conclude(f"Report: {shown(step.folder / 'report.html')}")
