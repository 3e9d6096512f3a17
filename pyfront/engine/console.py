"""What a step shows. Alone, everything. Under run.sh, detail goes to the run's log unless --verbose is given."""

import os
import sys
from typing import Any, TextIO

# Set by steps/stages.sh.
_LOG, _VERBOSE, _SUMMARY = "PYFRONT_RUN_LOG", "PYFRONT_RUN_VERBOSE", "PYFRONT_RUN_SUMMARY"


def is_alone() -> bool:
    return not os.environ.get(_LOG)


def terminal() -> TextIO:
    """Standard error itself, for what no log should hold."""
    return getattr(sys.stderr, "stream", sys.stderr)


def append(variable: str, text: str) -> None:
    """To the file that this variable names, if it is set."""
    if os.environ.get(variable):
        with open(os.environ[variable], "a", encoding="utf-8", errors="replace") as file:
            file.write(text)


def detail(message: str, to_stdout: bool = False) -> None:
    append(_LOG, f"{message}\n")
    if is_alone() or os.environ.get(_VERBOSE) == "true":
        print(message, file=sys.stdout if to_stdout else terminal(), flush=True)


def conclude(message: str) -> None:
    """What run.sh prints last."""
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
    """From here on, warnings and errors reach the run's log too."""
    sys.stderr = _Tee(sys.stderr)
