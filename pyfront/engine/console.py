"""Console output of steps.

A step that is run by itself prints everything. Under run.sh, detail goes only to the run's log unless --verbose is
given.
"""

import os
import sys
from typing import Any, TextIO

# Set by steps/stages.sh.
_LOG, _VERBOSE, _SUMMARY = "PYFRONT_RUN_LOG", "PYFRONT_RUN_VERBOSE", "PYFRONT_RUN_SUMMARY"


def is_alone() -> bool:
    """Whether this step was run by itself, rather than by run.sh."""
    return not os.environ.get(_LOG)


def terminal() -> TextIO:
    """Return standard error without its copy to the run's log, for output such as progress bars."""
    return getattr(sys.stderr, "stream", sys.stderr)


def append(variable: str, text: str) -> None:
    """Append text to the file that an environment variable names, if it is set."""
    if os.environ.get(variable):
        with open(os.environ[variable], "a", encoding="utf-8", errors="replace") as file:
            file.write(text)


def detail(message: str, to_stdout: bool = False) -> None:
    """Write a message to the run's log, and print it if the step runs by itself or with --verbose."""
    append(_LOG, f"{message}\n")
    if is_alone() or os.environ.get(_VERBOSE) == "true":
        print(message, file=sys.stdout if to_stdout else terminal(), flush=True)


def conclude(message: str) -> None:
    """Add a message to the summary that run.sh prints last, or print it now if the step runs by itself."""
    if is_alone():
        print(message, flush=True)
    append(_SUMMARY, f"{message}\n")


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
