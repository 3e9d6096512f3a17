"""Noticing a change in audio, without reading it."""

import functools
import re
from pathlib import Path
from typing import Any

from pyfront.corpus.noises import files_under
from pyfront.errors import require
from pyfront.io.audio import AUDIO_SUFFIXES
from pyfront.io.specifiers import parse_location
from pyfront.io.streams import is_command, locate
from pyfront.io.tables import read_table
from pyfront.io.wav import parse_raw_command
from pyfront.recipe.engine.fingerprints import content_hash, file_states

_COMMAND_INPUTS = (*AUDIO_SUFFIXES, ".wv1", ".wv2", ".gz")


def _read_by_command(entry: str) -> list[str]:
    if raw := parse_raw_command(entry):
        return [raw[0]]
    # Only what looks like audio: a log that the command writes must not make its features stale.
    return [word for word in re.split(r"""[\s'";|()<]+""", entry) if word.lower().endswith(_COMMAND_INPUTS)]


@functools.lru_cache(maxsize=64)
def _named_files(table: Path, table_hash: str | None) -> tuple[list[str], list[str]]:
    """Those that are entries, and those that commands read."""
    entries = read_table(table).values()
    plain = [parse_location(entry).name for entry in entries if not is_command(entry)]
    return plain, [file for entry in entries if is_command(entry) for file in _read_by_command(entry)]


def audio_files(data: Path, table_hash: str | None) -> list[str]:
    """Those behind a data dir's wav.scp, whose content has this hash."""
    plain, behind_commands = _named_files(data / "wav.scp", table_hash)
    return [*(locate(name, data / "wav.scp") for name in plain), *behind_commands]


def audio_identity(data: Path) -> Any:
    """Of a data dir."""
    table_hash = content_hash(data / "wav.scp")
    require(data.is_dir(), f"{data}: no such data dir")
    return table_hash, content_hash(data / "segments"), file_states(audio_files(data, table_hash))


def recording_identity(path: Path) -> Any:
    return file_states(files_under(path))
