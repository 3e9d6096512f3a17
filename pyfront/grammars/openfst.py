"""Kaldi's G.txt: an acceptor or a transducer in OpenFst's text form, with costs in natural logs."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from itertools import count
from pathlib import Path

from pyfront.errors import located, require
from pyfront.hmm.word_graph import WordArc, WordGraph, check_arcs
from pyfront.io.tables import split_words

_COST = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf(inity)?", re.IGNORECASE)
_NO_WORD = re.compile(r"<eps(ilon)?>|#[0-9]+")
_EPSILON = "<eps>"
_DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_NUMERALS = {word: str(number) for number, word in enumerate(_DIGITS)} | {"oh": "0"}


def _is_acceptor(arcs: list[list[str]]) -> bool:
    """Whether the arcs are an acceptor's, whose fourth field is a cost and not a transducer's output label."""
    if any(len(row) == 5 or (len(row) == 4 and not _COST.fullmatch(row[3])) for row in arcs):
        return False
    if any(len(row) == 3 or not row[3].isdecimal() for row in arcs):
        return True
    worded = {(row[2], row[3]) for row in arcs if not (row[2].isdecimal() or _NO_WORD.fullmatch(row[2]))}
    if not worded or all(_NUMERALS.get(word.lower()) == number for word, number in worded):
        return False
    require(
        len({number for _, number in worded}) == 1,
        "the fourth field of every arc is a whole number, which may be a cost or an output label; write a cost with a "
        "decimal point, as in 2.0, or add the cost 0 after one output label",
    )
    return True


def _weight(fields: list[str]) -> float:
    text = fields[0] if fields else "0"
    require(_COST.fullmatch(text) and float(text) > -math.inf, f"expected a cost, not '{text[:40]}'")
    return -float(text)


def _symbols(labels: set[str], path: Path, read: Callable[[Path], str]) -> dict[str, str]:
    """Map labels to words: through words.txt beside the file if it exists and all are numbers, else to themselves."""
    table = path.with_name("words.txt")
    if not (all(map(str.isdecimal, labels)) and table.is_file()):
        return {label: label for label in labels}
    symbols = {row[1]: row[0] for row in map(split_words, read(table).split("\n")) if len(row) == 2} | {"0": _EPSILON}
    require(labels <= symbols.keys(), f"{table} lacks the number {min(labels - symbols.keys(), default='')}")
    return symbols


def read_fst(text: str, path: Path, read: Callable[[Path], str]) -> WordGraph:
    """Parse an FST in OpenFst's text form into a word graph.

    The input labels are the words. An output label that differs from its word becomes a tag.
    """
    rows = {number: row for number, row in enumerate(map(split_words, text.split("\n")), 1) if row}
    check_arcs(len(rows))
    width = 3 if _is_acceptor([row for row in rows.values() if len(row) > 2]) else 4
    symbols = _symbols({label for row in rows.values() for label in row[2:width]}, path, read)
    arcs, state = [], defaultdict[int, int](count(1).__next__)  # 0 is the end, and the first line's state the start
    for number, row in rows.items():
        with located(f"line {number}"):
            is_final = len(row) <= 2
            is_sound = (is_final or len(row) - width in (0, 1)) and all(map(str.isdecimal, row[: 2 - is_final]))
            require(is_sound, f"expected FROM TO WORD{' WORD' * (width - 3)} [COST], or a final state")
            if is_final:
                arcs.append(WordArc(state[int(row[0])], 0, None, _weight(row[1:])))
                continue
            word, output = (None if _NO_WORD.fullmatch(symbols[row[n]]) else symbols[row[n]] for n in (2, width - 1))
            tags = (output,) if output and output != word else ()
            arcs.append(WordArc(state[int(row[0])], state[int(row[1])], word, _weight(row[width:]), tags))
    require(any(len(row) <= 2 for row in rows.values()), "it has no final state")
    return WordGraph.of([arc for arc in arcs if arc.weight > -math.inf], 1, 0)


def format_fst(graph: WordGraph) -> str:
    """Format a word graph in OpenFst's text form, without its tags."""
    arcs = ((arc.source, arc.target, *[arc.word or _EPSILON] * 2, f"{0 - arc.weight:.9g}") for arc in graph.arcs)
    return "".join(" ".join(map(str, arc)) + "\n" for arc in arcs) + f"{graph.last}\n"
