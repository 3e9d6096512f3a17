"""Under run.sh, a call that had nothing to do has nothing to do again while all that it looked at is untouched.

Finding that out from the stamps takes NumPy, the configuration and a third of a second. This takes a `stat` of each
file. It only ever skips that search: at the least doubt, the call is made and the stamps decide.
"""

import json
import os
import sys
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from pyfront.errors import PyfrontError
from pyfront.io.atomic import atomic_file
from pyfront.recipe.engine import console
from pyfront.recipe.engine.fingerprints import fingerprint
from pyfront.recipe.engine.watching import Watcher, answer

_PACKAGE = Path(__file__).resolve().parents[2]
_SHELL_STATE = ("_", "SHLVL", "PWD", "OLDPWD")


class _NotIdle(Exception):
    pass


class _Call:
    watcher: Watcher | None = None
    has_worked = False
    may_work = True


def before_work() -> None:
    """Every step says so when it finds that it has work to do."""
    if not _Call.may_work:
        raise _NotIdle
    _Call.has_worked = True
    if _Call.watcher:
        _Call.watcher.stop()


def _code_files() -> Iterator[str]:
    """Some were read before anything was watched, or by the import system, which tells nothing."""
    yield from map(str, _PACKAGE.rglob("*.py"))
    yield from (
        file for module in list(sys.modules.values()) if (file := getattr(module, "__dict__", {}).get("__file__"))
    )


def _replay(record: Path, setting: str) -> bool:
    try:
        stored = json.loads(zlib.decompress(record.read_bytes()))
        if stored["state"] != fingerprint(setting, [answer(*question) for question in stored["questions"]]):
            return False
    except (OSError, ValueError, LookupError, TypeError, zlib.error):
        return False
    console.replay(stored["said"])
    return True


def _keep(record: Path, setting: str, watcher: Watcher, said: list[tuple[str, str]], started: float) -> None:
    for file in _code_files():
        watcher.note(file)
    for folder in sys.path:
        watcher.note_listing(folder)
    answers = watcher.answers()
    code = [path for _, path in answers if path.endswith(".py") and os.path.exists(path)]
    if not watcher.ran_a_program and all(os.stat(path).st_ctime < started for path in code):
        stored = {"questions": list(answers), "state": fingerprint(setting, list(answers.values())), "said": said}
        with atomic_file(record) as stream:
            stream.write(zlib.compress(json.dumps(stored).encode(), 1))


def call_unless_idle(words: Sequence[str], command: Callable[[], int]) -> int:
    """`command` is what `words` ask for. It may be called a second time, in silence and without leave to work."""
    started, record = time.time(), console.run_folder() / ".calls" / fingerprint(os.getcwd(), words)
    setting = fingerprint(sys.executable, {name: text for name, text in os.environ.items() if name not in _SHELL_STATE})
    if _replay(record, setting):
        return 0
    watcher = _Call.watcher = Watcher()

    def watched(silent: bool) -> tuple[int, list[tuple[str, str]]]:
        watcher.start()
        try:
            with console.recording(silent) as said:
                return command(), said
        finally:
            watcher.stop()

    status, said = watched(silent=False)
    with suppress(_NotIdle, PyfrontError, OSError):  # the next call then takes the long way
        if status == 0 and _Call.has_worked:
            _Call.may_work = False
            said = watched(silent=True)[1]
        if status == 0:
            _keep(record, setting, watcher, said, started)
    return status
