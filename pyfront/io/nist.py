"""NIST's transcripts, as SCTK's doc/infmts.htm defines them: trn, stm and ctm, and the notation of their words."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from pyfront.errors import PyfrontError, located, require

NULL_WORD = "@"
_DEEPEST = 32
_TIME = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"
TRN = re.compile(r"(?P<text>.*?)\((?P<key>[^\s()]+)(?: +-?[0-9]+)?\)")  # Sphinx adds a score to the id
STM = re.compile(
    rf"(?P<file>\S+)\s+(?P<channel>\S+)\s+(?P<speaker>\S+)\s+(?P<start>{_TIME})\s+(?P<end>{_TIME})"
    r"(?:\s+<\S*)?(?:\s+(?P<text>.*))?"
)
CTM = re.compile(
    rf"(?P<file>\S+)\s+(?P<channel>\S+)\s+(?P<start>{_TIME}|\*)\s+(?P<duration>{_TIME}|\*)\s+(?P<text>\S+)"
    rf"(?:\s+(?:{_TIME}|(?i:<?NA>?|[-+]?nan|[-+]?inf))(?:\s+\S+){{0,2}})?"
)
_MARKS = {"<ALT_BEGIN>": "{", "<ALT>": "/", "<ALT_END>": "}"}
_TOKEN = re.compile(r"\{[^\s{}/]+\}(?!\S)|[{}]|[^\s{}]+")  # the first is a noise, as in {breath}


class Stretch(NamedTuple):
    """A segment of a transcript: a start time, an end time and the text between them."""

    start: float  # seconds
    end: float
    text: str

    @property
    def middle(self) -> float:
        return self.start + round(self.end - self.start, 9) / 2  # rounding recovers the written duration exactly


class Optional(NamedTuple):
    """A word in parentheses, which may be left out at no cost."""

    word: str


# A word, an optional one, or alternatives. An empty alternative is the null word.
Item: TypeAlias = "str | Optional | list[list[Item]]"
Lines: TypeAlias = Sequence[tuple[int, str]]  # each line with its number
Stretches: TypeAlias = dict[tuple[str, str], list[Stretch]]  # by recording and channel


def parse_notation(text: str) -> list[Item]:
    """Parse NIST's notation into words, `(optional)` words and alternatives such as `{ this / that one / @ }`.

    Unpaired braces raise `PyfrontError`.
    """
    open_choices: list[list[list[Item]]] = [[[]]]
    for token in _TOKEN.findall(text):
        for part in filter(None, re.split("(/)", token) if len(open_choices) > 1 else [token]):
            alternatives = open_choices[-1]
            if part == "{":
                require(len(open_choices) <= _DEEPEST, "its braces are nested too deeply")
                open_choices.append([[]])
                alternatives[-1].append(open_choices[-1])
            elif part == "}":
                require(len(open_choices) > 1, "a } closes no alternatives")
                open_choices.pop()
            elif part == "/" and len(open_choices) > 1:
                alternatives.append([])
            elif part == NULL_WORD:
                alternatives[-1].append([[]])
            else:
                alternatives[-1].append(Optional(part[1:-1]) if re.fullmatch(r"\(.+\)", part) else part)
    require(len(open_choices) == 1, "a { opens alternatives that are never closed")
    return open_choices[0][0]


def _matches(lines: Lines, pattern: re.Pattern[str], expected: str) -> Iterator[tuple[str, re.Match[str]]]:
    for number, line in lines:
        if not (match := pattern.fullmatch(line)):
            raise PyfrontError(f"line {number}: expected {expected}, not '{line[:80]}'")
        with located(place := f"line {number}"):
            parse_notation(match["text"] or "")
        yield place, match


def read_trn(lines: Lines) -> dict[str, str]:
    """Parse the lines of a trn file into each utterance's text, by id."""
    texts: dict[str, str] = {}
    for place, match in _matches(lines, TRN, "words and then (an_id)"):
        require(match["key"] not in texts, f"{place}: {match['key']} is given twice")
        texts[match["key"]] = match["text"]
    return texts


def read_stm(lines: Lines) -> Stretches:
    """Parse the lines of an stm file into segments, by recording and channel."""
    found = defaultdict(list)
    for place, match in _matches(lines, STM, "file, channel, speaker, start, end, and any <label> and words"):
        start, end = float(match["start"]), float(match["end"])
        require(start <= end, f"{place}: the segment ends at {end:g} s, before it starts")
        found[match["file"], match["channel"]].append(Stretch(start, end, match["text"] or ""))
    return dict(found)


def _timed(place: str, match: re.Match[str]) -> Stretch:
    require("*" not in (match["start"], match["duration"]), f"{place}: a word needs a start and a duration")
    start, duration = float(match["start"]), float(match["duration"])
    require(duration >= 0, f"{place}: the duration is negative")
    return Stretch(start, start + duration, match["text"])


def _joined_alternatives(rows: Iterable[tuple[str, re.Match[str]]]) -> Iterator[Stretch]:
    """Convert ctm rows to segments.

    Each set of alternatives becomes one segment, at the time of its latest word, as in sclite.
    """
    tokens, words, last = list[str](), list[Stretch](), Stretch(0, 0, "")
    for place, match in rows:
        mark = _MARKS.get(match["text"].upper())
        if not tokens and not mark:
            yield (last := _timed(place, match))
            continue
        require(bool(tokens) != (mark == "{"), f"{place}: {match['text']} is out of place")
        tokens.append(mark or match["text"])
        if not mark and (match["text"], match["start"]) != (NULL_WORD, "*"):
            words.append(_timed(place, match))
        if mark == "}":
            yield max(words or [last], key=lambda one: one.middle)._replace(text=" ".join(tokens))
            tokens, words = [], []
    require(not tokens, "cut off: an <ALT_BEGIN> has no <ALT_END>")


def read_ctm(lines: Lines) -> Stretches:
    """Parse the lines of a ctm file into one segment for each word or set of alternatives, by recording and channel."""
    rows = defaultdict(list)
    expected = "file, channel, start, duration, one word, and any confidence, type and speaker"
    for place, match in _matches(lines, CTM, expected):
        rows[match["file"], match["channel"]].append((place, match))
    return {key: list(_joined_alternatives(own)) for key, own in rows.items()}
