"""The commands behind run.sh itself. All but `run-list`, `run-server` and `run-job` need only the standard library."""

import os
import sys
from pathlib import Path

from pyfront.cli.parser import Parser, positive
from pyfront.cli.run_options import read_run_options, read_with_a_stray_word
from pyfront.errors import require, warn
from pyfront.io.atomic import acquire
from pyfront.machine import available_cores
from pyfront.recipe.options import RunOptions, format_line

_TRAINING_STAGE = 4


def settings_line(options: RunOptions) -> str:
    jobs, verbose = (options.nj or available_cores(), options.cmd or "local"), str(options.verbose).lower()
    return format_line("settings", options.stage, options.stop_stage, *jobs, verbose, str(options.work_dir))


def run_settings(parser: Parser) -> None:
    print(settings_line(read_run_options(parser)))


def run_list(parser: Parser) -> None:
    options = read_run_options(parser)
    from pyfront.recipe.listing.earlier import Inspection
    from pyfront.recipe.listing.rows import work_lines
    from pyfront.recipe.listing.run import runs_of
    from pyfront.recipe.listing.unseen_words import check_test_words

    inspection = Inspection(options.stage if options.check else 0, strict=True)
    runs = runs_of(options, inspection.need)
    for run in runs:
        inspection.look_at(run)
        if options.stage <= _TRAINING_STAGE <= options.stop_stage and run.repeat in (None, 1):
            check_test_words(run)
    for caveat in inspection.caveats():
        warn(caveat)
    print("\n".join(work_lines(runs)))


def run_lock(parser: Parser) -> None:
    parser.add_argument("descriptor", type=int)
    parser.add_argument("what")
    arguments = parser.read()
    acquire(arguments.descriptor, arguments.what)  # the shell that opened it holds the lock from here on


def run_server(parser: Parser) -> None:
    from pyfront.cli import step_server

    parser.add_argument("run", type=int, help="the process id of the script with which it ends")
    step_server.serve(parser.read().run)


def run_options(parser: Parser) -> None:
    options = read_run_options(parser)
    (options.work_dir / "exp").mkdir(parents=True, exist_ok=True)
    print(options.stage, options.stop_stage, options.work_dir)


def run_stage(parser: Parser) -> None:
    """Hand the stage to the run.sh that came with this package. The caller keeps its lock, conf/ and work dir."""
    from pyfront.config import recipe_files

    options, stage = read_with_a_stray_word(parser)
    require(stage.isdecimal(), "give the number of a stage")
    caller = os.environ.get("PYFRONT_ROOT") or str(recipe_files())
    os.environ.update(PYFRONT_PYTHON=sys.executable, PYFRONT_CALLER=caller, PYFRONT_ONLY_STAGE=str(int(stage)))
    own = [f"--work-dir={options.work_dir}", f"--stage={stage}", f"--stop-stage={max(int(stage), options.stop_stage)}"]
    os.execvp("bash", ["bash", str(recipe_files() / "run.sh"), *parser.given_options, *own])


def run_job(parser: Parser) -> int:
    parser.add_argument("prefix", type=Path)
    parser.add_argument("number", type=positive)
    arguments = parser.read()
    from pyfront.recipe.engine import worker

    return worker.run_job(worker.JobFiles(arguments.prefix, arguments.number))
