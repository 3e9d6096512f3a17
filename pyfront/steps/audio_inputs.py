"""Detecting changes to audio files without reading them."""

import functools
import os
from pathlib import Path
from typing import Any, NamedTuple

from pyfront.corpus.noises import files_under
from pyfront.engine.fingerprints import content_hash, file_states
from pyfront.errors import first_few, require
from pyfront.io.specifiers import parse_location
from pyfront.io.streams import is_command, locate
from pyfront.io.tables import read_table
from pyfront.io.wav import parse_raw_command
from pyfront.steps.command_files import command_files

_LISTS = (".txt", ".scp", ".list", ".csv", ".tsv", ".json", ".jsonl", ".yaml", ".yml", ".conf")  # may name the audio


class _Named(NamedTuple):
    files: list[str]
    blind: list[str]  # the keys whose commands name no file that could be their audio


@functools.lru_cache(maxsize=64)
def _named(table: Path, table_hash: str | None) -> _Named:
    named, is_file = _Named([], []), functools.cache(os.path.isfile)
    for key, entry in read_table(table).items():
        if raw := parse_raw_command(entry):
            named.files.append(raw[0])
        elif is_command(name := entry if is_command(entry) else parse_location(entry).name):
            data, programs = command_files(name, is_file)
            named.files.extend(data + programs)
            named.blind.extend([key] if all(file.lower().endswith(_LISTS) for file in data) else [])
        else:
            named.files.append(locate(name, table))
    return named


def audio_identity(data: Path) -> Any:
    """Identify a data dir's audio by the hashes of wav.scp and segments, and the states of the files named there."""
    table_hash = content_hash(data / "wav.scp")
    require(data.is_dir(), f"{data}: no such data dir")
    return table_hash, content_hash(data / "segments"), file_states(_named(data / "wav.scp", table_hash).files)


def unwatched_audio(data: Path) -> list[str]:
    """Describe any wav.scp entries whose commands name no audio file, for a step's `blind_spots`."""
    keys = _named(data / "wav.scp", content_hash(data / "wav.scp")).blind
    return (
        [f"the audio of {first_few(keys, 2)}, whose command in {data / 'wav.scp'} names no audio file"] if keys else []
    )


def recording_identity(path: Path) -> Any:
    """Identify a recording, or a folder of recordings, by its files' names and states."""
    files = files_under(path)
    return [str(file.relative_to(path)) for file in files], file_states(files)
