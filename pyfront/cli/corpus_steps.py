"""The commands behind local/: they take run.sh's own options, and prepare its corpus."""

from pathlib import Path

from pyfront.cli.parser import Parser
from pyfront.cli.recipe import settings_line
from pyfront.cli.run_options import read_run_options
from pyfront.corpus.noises import name_unused_files
from pyfront.corpus.rooms import name_unused_responses
from pyfront.datasets.base import Need
from pyfront.engine.step import Step
from pyfront.errors import warn
from pyfront.recipe.experiments import experiment_names
from pyfront.recipe.listing.calls import as_lines, noise_calls
from pyfront.recipe.listing.checks import check_options_are_used
from pyfront.recipe.listing.earlier import Inspection
from pyfront.recipe.listing.run import folds_of, runs_of
from pyfront.recipe.options import USUAL_RATE


def _doing(own_stage: int, inspection: Inspection) -> Need:
    """Return a callback that runs a corpus's steps of `own_stage`, and inspects those of earlier stages."""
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
        # Report a mistake in a system or an option before spending time on the corpus.
        check_options_are_used(run, run.load_systems(options.sample_frequency or USUAL_RATE))
        run.corpus.find(run.task.isolated)


def prepare_data(parser: Parser) -> None:
    options = read_run_options(parser)
    inspection = Inspection(1, strict=options.check)
    runs = runs_of(options, _doing(1, inspection))
    for run in runs:
        run.list_sets()
        run.task.describe()
    if noise_dir := runs[0].corpus.own_noise_dir():
        name_unused_files(noise_dir)
    if options.room_dir:
        name_unused_responses(options.room_dir, options.raw_rate)
    elif runs[0].experiment.wants_rooms:
        warn(f"without --room-dir, the experiment {options.experiment} tests in noise alone")
    for caveat in inspection.caveats():
        warn(caveat)
    calls = [call for run in runs for call in noise_calls(run)]
    print("\n".join([settings_line(options), *as_lines(calls, options)]))
