"""Which model files may run the Python code and the shell commands that they name.

Trust belongs to the user and not to the file. It is recorded under the checksum of the whole file, in the user's own
data folder, so a model cannot vouch for itself, and a changed model is another model.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyfront.checksums import checksum
from pyfront.errors import PyfrontError, first_few, require, warn
from pyfront.io.atomic import write_text
from pyfront.io.streams import commands_allowed
from pyfront.io.wav_command import as_line
from pyfront.settings import Settings
from pyfront.usercode.plugins import file_of

_INERT = ("code", "training")  # in a description: the carried files themselves, and notes on the training


def _runnable_in(value: Any) -> Iterator[str]:
    if isinstance(value, str) and (file := file_of(value)):
        yield f"the Python code in {file}"
    elif isinstance(value, list | tuple):
        yield from (found for item in value for found in _runnable_in(item))
    elif isinstance(value, dict):
        for name, item in value.items():
            if name == "command" and item:
                yield f"the command `{as_line(list(map(str, item))) if isinstance(item, list | tuple) else item}`"
            else:
                yield from _runnable_in(item)


def runnable(description: Settings) -> list[str]:
    """Describe all the Python code and shell commands that a model's description names, at any depth."""
    return list(dict.fromkeys(_runnable_in([item for name, item in description.items() if name not in _INERT])))


def _record_of(model: Path) -> Path:
    """Return the path of the file that records the user's trust in this model."""
    data = os.environ.get("XDG_DATA_HOME", "")
    home = Path(data) if os.path.isabs(data) else Path(os.path.expanduser("~/.local/share"))
    require(home.is_absolute(), "there is no home folder in which to record trust; set XDG_DATA_HOME")
    return home / "pyfront/trusted" / checksum(model)


def record_trust(model: Path) -> None:
    """Let this model run its code from now on, under any name. A failed write raises `PyfrontError`."""
    write_text(_record_of(model), f"{os.fsencode(model.absolute()).decode(errors='replace')}\n")


def trust_own(*models: Path) -> None:
    """Record trust in models that the user has just made. Without a place to record it, they need --trust-code."""
    try:
        for model in models:
            record_trust(model)
    except (PyfrontError, OSError) as error:
        warn(f"{models[0]} will need --trust-code outside run.sh, since its training could not be recorded: {error}")


def _is_recorded(model: Path) -> bool:
    try:
        return os.path.isfile(_record_of(model))
    except PyfrontError:
        return False


def require_trust(model: Path, code: list[str]) -> None:
    """Refuse a model that would run this code, unless the user has trained it or has said that they trust it."""
    if not code:
        return
    require(commands_allowed(), f"refused to run {first_few(code)}: commands are switched off")
    require(
        _is_recorded(model),
        f"it would run {first_few(code)}, and you have not trained or trusted it here. If you trust its author, give "
        "--trust-code (trusted=True in Python), or run `pyfront trust-model` on it once",
    )
