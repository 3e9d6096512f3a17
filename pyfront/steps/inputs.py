"""Identifying the inputs of steps that are more than one file: audio, and the files behind commands."""

import functools
import glob
import os
import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pyfront.corpus.noises import files_under
from pyfront.engine.fingerprints import content_hash, file_states
from pyfront.errors import first_few, require
from pyfront.io.specifiers import parse_location
from pyfront.io.streams import is_command, locate
from pyfront.io.tables import read_table
from pyfront.io.wav import parse_raw_command

_LISTS = (".txt", ".scp", ".list", ".csv", ".tsv", ".json", ".jsonl", ".yaml", ".yml", ".conf")  # may name the audio
_TOKEN = re.compile(r"""(?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|[^\s;|&()<>`'"\\])+|>+|[;|&(`]""")
_SHELLS = ("sh", "bash", "dash", "zsh")


def _unquoted(token: str) -> str:
    if "$" in token and "'" not in token:
        token = os.path.expandvars(token)
    if not set(token).isdisjoint("'\"\\"):  # shlex is slow, and a corpus has many commands
        with suppress(ValueError):
            return "".join(shlex.split(token))
    return os.path.expanduser(token)


def _words(command: str) -> Iterator[tuple[str, bool]]:
    """Yield each word of a command that could name an input file, and whether it is the program.

    Paths take any `cd` in the command into account, so that they resolve from the current folder.
    """
    folder = program = last = ""
    for token in _TOKEN.findall(command):
        word = _unquoted(token)
        if token in ";|&(`":
            program = ""
        elif program == "cd":
            folder = os.path.join(folder, word)
        elif os.path.basename(program) in _SHELLS and last.startswith("-") and last.endswith("c"):
            yield from ((os.path.join(folder, inner), is_program) for inner, is_program in _words(word))
        elif program != "tee" and not (last.startswith(">") or word.endswith(".log")):  # what it writes is no input
            is_program = not program and "=" not in word and not word.startswith("-")
            for name in {word, word.partition("=")[2], word.partition(":")[2]} - {""}:  # as in --in=FILE and ark:FILE
                yield os.path.join(folder, name), is_program
            program = word if is_program else program
        last = token


def command_files(command: str, is_file: Callable[[str], bool] = os.path.isfile) -> tuple[list[str], list[str]]:
    """List the existing data files that a command names, and separately the programs and scripts it names by path."""
    data, programs = list[str](), list[str]()
    for word, is_program in _words(command):
        found = [word] if is_file(word) else filter(is_file, glob.glob(word)) if "*" in word or "?" in word else ()
        (programs if is_program or word.endswith((".sh", ".py", ".pl")) else data).extend(found)
    return sorted(data), sorted(programs)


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
    """Describe any wav.scp entries whose commands name no audio file, for a step's `untracked_inputs`."""
    keys = _named(data / "wav.scp", content_hash(data / "wav.scp")).blind
    return (
        [f"the audio of {first_few(keys, 2)}, whose command in {data / 'wav.scp'} names no audio file"] if keys else []
    )


def recording_identity(path: Path) -> Any:
    """Identify a recording, or a folder of recordings, by its files' names and states."""
    files = files_under(path)
    return [str(file.relative_to(path)) for file in files], file_states(files)
