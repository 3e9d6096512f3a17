"""Under run.sh, a call that had nothing to do has nothing to do again while all that it looked at is untouched.

Finding that out from the stamps takes NumPy, the configuration and a third of a second. This takes a `stat` of each
file. It only ever skips that search: at the least doubt, the call is made and the stamps decide.
"""

import json
import os
import sys
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from pyfront.errors import PyfrontError
from pyfront.io.atomic import atomic_file
from pyfront.recipe.engine import console
from pyfront.recipe.engine.fingerprints import fingerprint
from pyfront.recipe.engine.watching import Watcher, answer, changed_since, states_now

_PACKAGE = Path(__file__).resolve().parents[2]
_SHELL_STATE = ("_", "SHLVL", "PWD", "OLDPWD", "PYFRONT_RUN_SERVER")
# Hundreds of files. The stamps know the libraries by their versions, which show in the listings of sys.path.
_KNOWN_OTHERWISE = {"numpy", "scipy", "numba", "llvmlite", "matplotlib", "PIL", *sys.stdlib_module_names}


class _NotIdle(Exception):
    pass


class _Call:
    has_worked = False
    may_work = True


def before_work() -> None:
    """Every step says so when it finds that it has work to do."""
    if not _Call.may_work:
        raise _NotIdle
    _Call.has_worked = True
    if Watcher.current:
        Watcher.current.stop()


def package_files() -> list[str]:
    files = []
    for folder, subfolders, names in os.walk(_PACKAGE):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        files += [f"{folder}/{name}" for name in names if name.endswith(".py")]
    return sorted(files)


def _code_files() -> Iterator[str]:
    """Some were read before anything was watched, or by the import system, which tells nothing."""
    yield from package_files()
    modules = [module for name, module in list(sys.modules.items()) if name.partition(".")[0] not in _KNOWN_OTHERWISE]
    yield from (file for module in modules if (file := getattr(module, "__dict__", {}).get("__file__")))


def _record_and_setting(words: Sequence[str], variables: Mapping[str, str]) -> tuple[Path, str]:
    record = console.run_folder(variables) / ".calls" / fingerprint(os.getcwd(), words)
    return record, fingerprint(sys.executable, {k: text for k, text in variables.items() if k not in _SHELL_STATE})


def said_when_idle(words: Sequence[str], variables: Mapping[str, str]) -> list[tuple[str, str]] | None:
    """All that this call would do is to say this; or None, if it must be made."""
    if console.is_alone(variables):
        return None
    record, setting = _record_and_setting(words, variables)
    with suppress(OSError, ValueError, LookupError, TypeError, zlib.error):
        stored = json.loads(zlib.decompress(record.read_bytes()))
        state = fingerprint(setting, [answer(*question) for question in stored["questions"]])
        if state == stored["state"] and all(states_now(paths) == states for states, paths in stored["groups"]):
            return list(stored["said"])
    return None


def _keep(record: Path, setting: str, watcher: Watcher, said: list[tuple[str, str]], started: float) -> None:
    for file in _code_files():
        watcher.note(file)
    for folder in sys.path:
        watcher.note_listing(folder)
    answers = watcher.answers()
    code = (found for (_, path), found in answers.items() if path.endswith(".py"))
    if not watcher.ran_a_program and not any(changed_since(found, started) for found in code):
        state = fingerprint(setting, list(answers.values()))
        stored = {"questions": list(answers), "state": state, "groups": watcher.groups, "said": said}
        with atomic_file(record) as stream:
            stream.write(zlib.compress(json.dumps(stored).encode(), 1))


def call_unless_idle(words: Sequence[str], command: Callable[[], int]) -> int:
    """`command` is what `words` ask for. It may be called a second time, in silence and without leave to work."""
    started, (record, setting) = time.time(), _record_and_setting(words, os.environ)
    if (said := said_when_idle(words, os.environ)) is not None:
        console.replay(said)
        return 0
    watcher = Watcher()

    def watched(silent: bool) -> tuple[int, list[tuple[str, str]]]:
        watcher.start(is_repeat=silent)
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
