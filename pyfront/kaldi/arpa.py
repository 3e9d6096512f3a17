"""N-gram language models in the ARPA format."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from pyfront.errors import PyfrontError, require
from pyfront.kaldi.text_files import tokens_by_line

START, END = "<s>", "</s>"
_NEVER = -99.0


class Ngram(NamedTuple):
    """One n-gram of an ARPA file. Its probability and backoff weight are logs to the base 10."""

    probability: float
    words: list[str]
    backoff: float | None


def _ngram(fields: list[str], order: int) -> Ngram:
    probability, *backoff = (max(float(field), _NEVER) for field in fields[:1] + fields[order + 1 :])
    if not order < len(fields) <= order + 2 or not math.isfinite(probability + sum(backoff)):
        raise ValueError
    words = [word.lower() if word.lower() in (START, END) else word for word in fields[1 : order + 1]]
    return Ngram(probability, words, backoff[0] if backoff else None)


def ngrams(path: Path) -> Iterator[Ngram]:
    """Yield the n-grams of an ARPA file, lowest order first. Any text above the line `\\data\\` is skipped."""
    lines, order = tokens_by_line(path), 0
    require(any(fields == ["\\data\\"] for _, fields in lines), f"{path} is not an ARPA file: it has no line \\data\\")
    for number, fields in lines:
        if fields == ["\\end\\"]:
            return
        if heading := re.fullmatch(r"\\([0-9]+)-grams:", fields[0]):
            order += 1
            require(int(heading[1]) == order, f"{path}: line {number}: expected \\{order}-grams:")
        elif order:
            try:
                yield _ngram(fields, order)
            except ValueError:
                expected = f"a log probability, {order} word{'s' * (order > 1)} and any backoff weight"
                raise PyfrontError(f"{path}: line {number}: expected {expected}") from None
    raise PyfrontError(f"{path} is cut off: it has no line \\end\\")


def words_of(path: Path) -> list[str]:
    """List the words of an ARPA model, without <s> and </s>. The whole file is checked."""
    words = [ngram.words[0] for ngram in ngrams(path) if len(ngram.words) == 1]
    require({START, END} <= set(words), f"{path} needs the unigrams {START} and {END}")
    return [word for word in words if word not in (START, END)]


def respelt(path: Path, spellings: Mapping[str, str]) -> str:
    """Return an ARPA model's text for Kaldi, with each word replaced by its entry in `spellings`.

    N-grams that have a word without an entry are dropped.
    """
    known, sections = {**spellings, START: START, END: END}, list[list[str]]()
    for probability, words, backoff in ngrams(path):
        if all(word in known for word in words):
            sections += [[] for _ in range(len(sections), len(words))]
            weight = "" if backoff is None else f"\t{backoff}"
            sections[-1].append(f"{probability}\t{' '.join(map(known.__getitem__, words))}{weight}\n")
    sections[-1] = ["\t".join(line.split("\t")[:2]).rstrip() + "\n" for line in sections[-1]]  # top order: no backoff
    counts = [f"ngram {order}={len(lines)}\n" for order, lines in enumerate(sections, 1)]
    bodies = [f"\n\\{order}-grams:\n{''.join(lines)}" for order, lines in enumerate(sections, 1)]
    return "".join(["\\data\\\n", *counts, *bodies, "\n\\end\\\n"])
