"""What a step shows. Alone, everything. Under run.sh, detail goes to the run's log unless --verbose is given."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

# Set by steps/stages.sh.
_LOG, _VERBOSE, _SUMMARY = "PYFRONT_RUN_LOG", "PYFRONT_RUN_VERBOSE", "PYFRONT_RUN_SUMMARY"


class _Recording:
    said: list[tuple[str, str]] | None = None
    is_silent = False


def is_alone(variables: Mapping[str, str] = os.environ) -> bool:
    return not variables.get(_LOG)


def run_folder(variables: Mapping[str, str]) -> Path:
    return Path(variables[_LOG]).parent


def terminal() -> TextIO:
    """Standard error itself, for what no log should hold."""
    return getattr(sys.stderr, "stream", sys.stderr)


def _write(channel: str, text: str) -> None:
    """`channel` is stdout, stderr, or the variable that names a file."""
    if _Recording.said is not None:
        _Recording.said.append((channel, text))
    if _Recording.is_silent:
        return
    if channel in ("stdout", "stderr"):
        stream = getattr(sys, channel)
        print(text, end="", file=getattr(stream, "stream", stream), flush=True)
    elif os.environ.get(channel):
        with open(os.environ[channel], "a", encoding="utf-8", errors="replace") as file:
            file.write(text)


def detail(message: str, channel: str = "stderr") -> None:
    _write(_LOG, f"{message}\n")
    if is_alone() or os.environ.get(_VERBOSE) == "true":
        _write(channel, f"{message}\n")


def conclude(message: str) -> None:
    """What run.sh prints last."""
    _write("stdout" if is_alone() else _SUMMARY, f"{message}\n")


class _Relay:
    """Stands in for a standard stream."""

    def __init__(self, stream: TextIO, *channels: str) -> None:
        self.stream, self._channels = stream, channels

    def write(self, text: str) -> int:
        for channel in self._channels:
            _write(channel, text)
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


def join_the_run() -> None:
    """From here on, warnings and errors reach the run's log too, and all output can be recorded."""
    sys.stdout, sys.stderr = _Relay(sys.stdout, "stdout"), _Relay(sys.stderr, "stderr", _LOG)


@contextmanager
def recording(silent: bool) -> Iterator[list[tuple[str, str]]]:
    _Recording.said, _Recording.is_silent = [], silent
    try:
        yield _Recording.said
    finally:
        _Recording.said, _Recording.is_silent = None, False


def replay(said: Iterable[tuple[str, str]]) -> None:
    for channel, text in said:
        _write(channel, text)
