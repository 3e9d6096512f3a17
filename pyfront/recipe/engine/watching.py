"""Noting all that this process asks of the file system, so that one can later ask whether the answers still hold."""

import hashlib
import os
import stat
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, ClassVar

_STATUS_CALLS = {"stat": os.stat, "lstat": os.lstat}
_LISTING = "list"


def _describe(status: os.stat_result | None) -> object:
    """A folder's times change with its contents, which count only where it is listed."""
    if status is None or stat.S_ISDIR(status.st_mode):
        return status and "folder"
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def changed_since(found: object, seconds: float) -> bool:
    """Whether an answer is about a file that was changed at that time or later."""
    match found:
        case (_, _, int(changed_ns), _):
            return changed_ns >= seconds * 1e9
    return False


def states_now(paths: Iterable[str]) -> str:
    """As `file_states`, but no watcher learns of it."""
    states, status_of = hashlib.sha256(), _STATUS_CALLS["stat"]
    for path in paths:
        try:
            status = status_of(path)
            states.update(f"{path} {status.st_size} {status.st_mtime_ns}\n".encode(errors="replace"))
        except (OSError, ValueError):
            states.update(b"absent\n")
    return states.hexdigest()


def file_states(paths: Iterable[str | Path]) -> str:
    """A fingerprint of sizes and times, for files too many or too large to read."""
    names = list(map(str, paths))
    return Watcher.current.states_of(names) if Watcher.current else states_now(names)


def answer(question: str, path: str) -> object:
    try:
        if question == _LISTING:
            return sorted(name for name in os.listdir(path) if name != "__pycache__")
        return _describe(_STATUS_CALLS[question](path))
    except (OSError, ValueError):
        return None


class Watcher:
    """Python announces each file that is opened and each folder that is listed. For `stat`, we stand in.

    From Python 3.13, a glob looks for a literal name such as `*/text` unseen. Steps use `exists` for that.
    """

    current: ClassVar["Watcher | None"] = None

    def __init__(self) -> None:
        self.groups: list[tuple[str, list[str]]] = []  # each answer of `file_states`, and its files
        self._last_states: dict[int, str] = {}
        self._is_repeat = False
        self._answers: dict[tuple[str, str], object] = {}
        self._written: set[str] = set()
        self._is_on = False
        self.ran_a_program = False  # whose reading we cannot see
        sys.addaudithook(self._hear)
        Watcher.current = self

    def start(self, is_repeat: bool) -> None:
        self.groups, self._is_repeat = [], is_repeat
        self._answers, self._written, self._is_on, self.ran_a_program = {}, set(), True, False
        for question, call in _STATUS_CALLS.items():
            setattr(os, question, self._noting(question, call))

    def stop(self) -> None:
        self._is_on = False
        for question, call in _STATUS_CALLS.items():
            setattr(os, question, call)

    def _noting(self, question: str, call: Callable[..., os.stat_result]) -> Callable[..., os.stat_result]:
        def noted(path: Any, **options: Any) -> os.stat_result:
            status = None
            try:
                return (status := call(path, **options))
            finally:
                if not isinstance(path, int):
                    asked = question if options.get("follow_symlinks", True) else "lstat"
                    self._answers.setdefault((asked, os.fsdecode(path)), _describe(status))

        return noted

    def states_of(self, paths: list[str]) -> str:
        """A repeat gets the earlier answer. If that is out of date, what is recorded with it will never hold."""
        key = hash(tuple(paths))
        if not (self._is_repeat and key in self._last_states):
            self._last_states[key] = states_now(paths)
        group = self._last_states[key], paths
        if self._is_on and group not in self.groups:
            self.groups.append(group)
        return group[0]

    def note(self, path: Any, question: str = "stat") -> None:
        if not isinstance(path, int) and (key := (question, os.fsdecode(path or "."))) not in self._answers:
            self._answers[key] = None  # for now, since listing a folder is announced to us again
            self._answers[key] = answer(*key)

    def note_listing(self, path: Any) -> None:
        self.note(path, _LISTING)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if not self._is_on:
            return
        if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            self.note(arguments[0])
        elif event in ("os.listdir", "os.scandir"):
            self.note_listing(arguments[0])
        elif event in ("os.rename", "os.mkdir"):
            self._written.add(os.path.realpath(arguments[1 if event == "os.rename" else 0]))
        elif event in ("subprocess.Popen", "os.system", "os.posix_spawn"):
            self.ran_a_program = True

    def answers(self) -> dict[tuple[str, str], object]:
        """Once stopped. The files that it wrote count as it left them."""
        kept = {key: value for key, value in self._answers.items() if "__pycache__" not in key[1]}
        names = {os.path.basename(path) for path in self._written}
        for question, path in kept:
            if names and os.path.basename(path) in names and os.path.realpath(path) in self._written:
                kept[question, path] = answer(question, path)
        return kept
