"""What a step shows. Alone, everything. Under run.sh, detail goes to the run's log unless --verbose is given."""

import os
import sys
from typing import Any, TextIO

# Set by steps/stages.sh.
_LOG, _VERBOSE, _SUMMARY = "PYFRONT_RUN_LOG", "PYFRONT_RUN_VERBOSE", "PYFRONT_RUN_SUMMARY"


def is_alone() -> bool:
    return not os.environ.get(_LOG)


def _append(variable: str, text: str) -> None:
    if os.environ.get(variable):
        with open(os.environ[variable], "a", encoding="utf-8", errors="replace") as file:
            file.write(text)


def detail(message: str, stream: TextIO | None = None) -> None:
    _append(_LOG, f"{message}\n")
    if is_alone() or os.environ.get(_VERBOSE) == "true":
        print(message, file=stream or terminal(), flush=True)


def conclude(message: str) -> None:
    """What run.sh prints last."""
    if is_alone():
        print(message, flush=True)
    _append(_SUMMARY, f"{message}\n")


class _Logged:
    """Standard error, copied to the run's log."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        count = self.stream.write(text)
        _append(_LOG, text)
        return count

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


def terminal() -> TextIO:
    """Standard error itself."""
    return getattr(sys.stderr, "stream", sys.stderr)


def log_warnings_and_errors() -> None:
    if not is_alone():
        sys.stderr = _Logged(terminal())
