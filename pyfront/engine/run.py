"""The run of run.sh that a step is part of, if any: its log, its summary, its caveats and its first stage.

A step that is run by itself prints everything. Under run.sh, detail goes only to the run's log unless --verbose is
given. steps/stages.sh sets the variables, and empties the files that last for one run.
"""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

from pyfront.errors import warn

WORK, STAGE, CHECK, VERBOSE = (f"PYFRONT_RUN_{name}" for name in ("WORK", "STAGE", "CHECK", "VERBOSE"))
_SCORED = "PYFRONT_RUN_SCORED"  # names the file that lists the folders which this stage has scored
_LOG, _SUMMARY, _CAVEATS, _STARTED = "run.log", ".summary", ".caveats", ".run.started"


def is_alone() -> bool:
    """Whether this step was run by itself, rather than by run.sh."""
    return not os.environ.get(WORK)


def first_stage() -> int:
    """Return the stage at which the run started, or 0 for a step that is run by itself."""
    return int(os.environ.get(STAGE, 0))


def _file(name: str) -> Path:
    return Path(os.environ[WORK], "exp", name)


def append(name: str, text: str) -> None:
    """Append text to one of the run's files in exp/. A step that is run by itself has none."""
    if not is_alone():
        with open(_file(name), "a", encoding="utf-8", errors="surrogateescape") as file:
            file.write(text)


def add_scored(folders: Iterable[Path]) -> None:
    """Add folders to the array `scored` of run.sh."""
    append(os.environ.get(_SCORED, ""), "".join(f"{folder.resolve()}\n" for folder in folders))


def lacks_scored_list() -> bool:
    """Whether no run with these settings has reached the stage that scores. Ask before the first loop over models."""
    return not is_alone() and not os.path.exists(os.environ[_SCORED])


def started() -> int:
    """Return the time at which the run started, in the file system's nanoseconds."""
    return _file(_STARTED).stat().st_mtime_ns


def terminal() -> TextIO:
    """Return standard error without its copy to the run's log, for output such as progress bars."""
    return getattr(sys.stderr, "stream", sys.stderr)


def detail(message: str, to_stdout: bool = False) -> None:
    """Write a message to the run's log, and print it if the step runs by itself or with --verbose."""
    append(_LOG, f"{message}\n")
    if is_alone() or os.environ.get(VERBOSE) == "true":
        print(message, file=sys.stdout if to_stdout else terminal(), flush=True)


def conclude(message: str) -> None:
    """Add a message to the summary that run.sh prints last, or print it now if the step runs by itself."""
    if is_alone():
        print(message, flush=True)
    append(_SUMMARY, f"{message}\n")


def caveats() -> list[str]:
    """List the run's caveats so far."""
    return [] if is_alone() else _file(_CAVEATS).read_text("utf-8", "replace").splitlines()


def caveat(text: str) -> None:
    """Print a warning once in a run, and keep it to be repeated beside the results."""
    if text not in caveats():
        warn(text)
        append(_CAVEATS, text.replace("\n", " ") + "\n")


class _Tee:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        append(_LOG, text)
        return self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


def log_errors() -> None:
    """Copy standard error to the run's log from now on, so that the log has warnings and errors too."""
    sys.stderr = _Tee(sys.stderr)
