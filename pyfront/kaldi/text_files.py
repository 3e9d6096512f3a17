"""The lines of a lexicon or a language model, however it was saved."""

import re
from collections.abc import Iterator
from pathlib import Path

from pyfront.errors import PyfrontError, located
from pyfront.io.streams import open_unpacked
from pyfront.io.tables import decode_text, normalise_text


def _text(path: Path) -> str:
    with open_unpacked(str(path)) as stream, located(path):
        data = stream.read()
        try:
            return decode_text(data, keep_spaces=True)
        except PyfrontError:  # CMUdict 0.7 is in Latin-1
            return decode_text(data.decode("latin-1").encode(), keep_spaces=True)


def fields_by_line(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the fields of each line that is not blank. The file may be compressed."""
    for number, line in enumerate(normalise_text(_text(path)).split("\n"), 1):
        if fields := line.split():
            yield number, fields


def tokens_by_line(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the tokens of each line that is not blank, split only at ASCII spaces and tabs.

    To SRILM and KenLM, any other space is part of a word.
    """
    for number, line in enumerate(_text(path).split("\n"), 1):
        tokens = (
            line.split() if line.isascii() else [normalise_text(one) or one for one in re.findall(r"[^ \t]+", line)]
        )
        if tokens:
            yield number, tokens
