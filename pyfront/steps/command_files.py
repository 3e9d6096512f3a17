"""Finding the files that a shell command in an scp file reads, as far as its arguments show them."""

import glob
import os
import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import suppress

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
