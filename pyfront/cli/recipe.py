"""The commands behind run.sh itself. Those that come before the install need only the standard library."""

from dataclasses import replace
from pathlib import Path

from pyfront.cli.parser import Parser, absolute, positive
from pyfront.cli.run_options import (
    as_texts,
    changed_options,
    command_for,
    flag,
    read_run_options,
    read_with_arguments,
    refuse_arguments,
)
from pyfront.engine.fingerprints import digest
from pyfront.environment import available_cores
from pyfront.errors import PyfrontError, require
from pyfront.io.atomic import acquire
from pyfront.recipe.options import RUN_OPTIONS, RunOptions, format_line, script_settings
from pyfront.recipe.script import Script

_TRAINING_STAGE = 4


def settings_line(options: RunOptions) -> str:
    """Format the line that gives the shell the run's stages, job options, verbosity and work dir."""
    jobs, verbose = (options.nj or available_cores(), options.cmd or "local"), str(options.verbose).lower()
    return format_line("settings", options.stage, options.stop_stage, *jobs, verbose, str(options.work_dir))


def _script_and_settings(parser: Parser) -> tuple[Path, dict[str, list[str]], list[str]]:
    """Split `SCRIPT NAME=VALUE... -- OPTIONS` into the script, its settings and the options.

    A shell array is passed as one NAME=VALUE for each of its values.
    """
    if "--" not in parser.words[1:]:
        parser.usage = f"{parser.prog} SCRIPT [NAME=VALUE]... -- [the options of run.sh]"
        parser.read()
        parser.error("steps/stages.sh calls this with a script and its settings")
    end, settings = parser.words.index("--"), dict[str, list[str]]()
    for name, _, value in (word.partition("=") for word in parser.words[1:end]):
        settings.setdefault(name, []).extend(filter(None, [value]))
    return Path(parser.words[0]), settings, parser.words[end + 1 :]


def run_start(parser: Parser) -> None:
    path, settings, words = _script_and_settings(parser)
    script = Script(path.read_text("utf-8", "replace"))
    defaults = {flag(name): values for name, values in settings.items() if values}
    parser = Parser(parser.prog, "", words, defaults)
    for name in (name for name in settings if name not in RUN_OPTIONS):
        add = parser.switch if settings[name] in (["true"], ["false"]) else parser.option
        add(flag(name), None, script.comment_on(name).replace("%", "%%") or f"a setting of {path.name}")
    options, arguments = read_with_arguments(parser)
    refuse_arguments(arguments.ARGUMENTS)
    mistakes = list(script.mistakes(RUN_OPTIONS))
    require(not mistakes, f"{path.name} {'; and it '.join(mistakes)}")

    print(settings_line(options))
    for name, values in ({"corpus": [options.corpus]} | changed_options(parser, options)).items():
        print("".join(format_line("option", f"{flag(name)}={value}") + "\n" for value in values), end="")
    given = {option.partition("=")[0] for option in parser.given_options}
    # A switch may be written in several ways, and the shell gets true or false.
    for name in (name for name in settings if flag(name) in given or isinstance(vars(arguments)[name], bool)):
        print(format_line("overridden", name, *as_texts(vars(arguments)[name])[-1:]))
    # The same calls have the same journal, however they are run.
    calls = command_for(parser, replace(options, corpus_dir=None, costs=parser.get_default("costs")))
    print(format_line("journal", digest(f"{options.work_dir} {path.name} {calls}".encode(errors="replace"))))


def run_list(parser: Parser) -> None:
    options = read_run_options(parser)
    from pyfront.engine import journal
    from pyfront.recipe.listing import checks
    from pyfront.recipe.listing.calls import as_lines
    from pyfront.recipe.listing.earlier import Inspection
    from pyfront.recipe.listing.run import runs_of
    from pyfront.recipe.repeat.origin import other_versions
    from pyfront.recipe.upgrade import describe_models

    inspection = Inspection(options.stage if options.check or journal.is_kept() else 0, strict=options.check)
    runs = runs_of(options, inspection.need)
    calls = inspection.look_at(runs)
    for run in runs:
        is_checked = options.stop_stage >= _TRAINING_STAGE and run.repeat in (None, 1)
        if is_checked:
            checks.check_options_are_used(run, run.systems)
            checks.check_no_shared_recordings(run)
        if options.stage > _TRAINING_STAGE:
            describe_models(run)
        elif is_checked:
            checks.check_test_sets(run)
            checks.check_test_words(run)
            checks.check_backends(run)
            checks.check_grammar(run)
    for caveat in [*inspection.caveats(), *(other_versions() if journal.is_kept() else ())]:
        journal.caveat(caveat)
    print("\n".join(as_lines(calls, options)))


def run_repeat(parser: Parser) -> None:
    path, overridden, words = _script_and_settings(parser)
    parser = Parser(parser.prog, "", words)
    options = read_run_options(parser)
    from pyfront.recipe.repeat.folder import leave_repeat_folder
    from pyfront.recipe.repeat.origin import set_aside_if_stale

    names = [*script_settings(), *changed_options(parser, options)]
    settings = {name: as_texts(getattr(options, name)) for name in names if name in RUN_OPTIONS}
    try:
        leave_repeat_folder(path, options, overridden | settings)
    except (PyfrontError, OSError):
        set_aside_if_stale(options.work_dir / "exp")
        raise


def run_lock(parser: Parser) -> None:
    parser.add_argument("descriptor", type=int)
    parser.add_argument("what")
    arguments = parser.read()
    acquire(arguments.descriptor, arguments.what)  # the shell that opened it holds the lock from here on


def run_server(parser: Parser) -> None:
    from pyfront.cli import step_server

    parser.add_argument("run", type=int, help="the process id of the script with which it ends")
    step_server.serve(parser.read().run)


def run_jobs(parser: Parser) -> None:
    from pyfront.engine.jobs import Runner
    from pyfront.engine.scripts import run_commands

    parser.jobs()
    parser.add_argument("count", type=positive, metavar="N")
    parser.add_argument("log", type=absolute, metavar="LOG", help="job K writes LOG.K.log")
    parser.add_argument(
        "command", nargs="+", metavar="COMMAND", help="after --; it gets each number as its last argument"
    )
    arguments = parser.read()
    run_commands(Runner(arguments.cmd, arguments.nj), arguments.command, arguments.count, arguments.log)


def run_job(parser: Parser) -> int:
    parser.add_argument("prefix", type=Path)
    parser.add_argument("number", type=positive)
    arguments = parser.read()
    from pyfront.engine import worker

    return worker.run_job(worker.JobFiles(arguments.prefix, arguments.number))
