"""Noticing a change in audio, without reading it."""

import functools
import re
from pathlib import Path
from typing import Any

from pyfront.errors import require
from pyfront.io.audio import AUDIO_SUFFIXES
from pyfront.io.specifiers import absolute_entry, parse_location
from pyfront.io.streams import is_command
from pyfront.io.tables import read_table
from pyfront.io.wav import parse_raw_command
from pyfront.recipe.engine.fingerprints import content_hash, file_states

_COMMAND_INPUTS = (*AUDIO_SUFFIXES, ".wv1", ".wv2", ".m4a", ".opus", ".gz")


def _files_behind(entry: str) -> list[str]:
    if not is_command(entry):
        return [parse_location(entry).name]
    if raw := parse_raw_command(entry):
        return [raw[0]]
    # Only what looks like audio: a log that the command writes must not make its features stale.
    return [word for word in re.split(r"""[\s'";|()<]+""", entry) if word.lower().endswith(_COMMAND_INPUTS)]


@functools.lru_cache(maxsize=64)
def _audio_states(table: Path, table_hash: str | None) -> str:
    entries = (absolute_entry(entry, table) for entry in read_table(table).values())
    return file_states(file for entry in entries for file in _files_behind(entry))


def audio_identity(data: Path) -> Any:
    """Of a data dir."""
    table_hash = content_hash(data / "wav.scp")
    require(data.is_dir(), f"{data}: no such data dir")
    return table_hash, content_hash(data / "segments"), _audio_states(data / "wav.scp", table_hash)


def recording_identity(path: Path) -> Any:
    return file_states([path])
