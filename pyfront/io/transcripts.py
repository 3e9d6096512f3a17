"""Transcripts in Kaldi's, HTK's and NIST's forms, known by their content."""

import re
from collections import defaultdict
from typing import NamedTuple

from pyfront.errors import located, require
from pyfront.io.htk import parse_mlf_words
from pyfront.io.specifiers import read_whole_text
from pyfront.io.tables import parse_table, split_words

_TIME = r"([0-9]+\.?[0-9]*|\.[0-9]+)"
_TRN = re.compile(r"(.*?)\(([^\s()]+)(?: +-?[0-9]+)?\)")  # Sphinx adds a score to the id
_CTM = re.compile(rf"(\S+)\s+(\S+)\s+{_TIME}\s+{_TIME}\s+(\S+)(?:\s+[-+0-9.eE]+|\s+NA)?")
_STM = re.compile(rf"(\S+)\s+(\S+)\s+\S+\s+{_TIME}\s+{_TIME}(?:\s+<[^>\s]*>)?(?:\s+(.*))?")
_UNSCORED = "ignore_time_segment_in_scoring"


class _Stretch(NamedTuple):
    start: float
    end: float
    text: str


class Transcripts(NamedTuple):
    """CTM and STM give stretches of each recording's channels. The other forms give one for each utterance."""

    stretches: dict[tuple[str, str], list[_Stretch]]

    def unscored(self) -> dict[str, list[_Stretch]]:
        return {key: [one for one in own if one.text.lower() == _UNSCORED] for key, own in self._by_key().items()}

    def _by_key(self) -> dict[str, list[_Stretch]]:
        """The first channel, be it 1 or A, goes by the recording's name alone."""
        found: dict[str, list[_Stretch]] = defaultdict(list)
        for (name, channel), own in self.stretches.items():
            channel = {"1": "", "A": "", "2": "B"}.get(channel.upper(), channel.upper())
            found[f"{name}-{channel}" if channel else name] += own
        return found

    def words(self, unscored: dict[str, list[_Stretch]]) -> dict[str, list[str]]:
        def is_scored(key: str, one: _Stretch) -> bool:
            return not any(gap.start <= (one.start + one.end) / 2 <= gap.end for gap in unscored.get(key, ()))

        return {
            key: split_words(
                " ".join(one.text for one in sorted(own, key=lambda one: one.start) if is_scored(key, one))
            )
            for key, own in self._by_key().items()
        }


def _all_match(pattern: re.Pattern[str], lines: list[str]) -> list[re.Match[str]]:
    matches = [match for line in lines if (match := pattern.fullmatch(line))]
    return matches if len(matches) == len(lines) else []


def _timed(lines: list[str]) -> dict[tuple[str, str], list[_Stretch]]:
    """Empty unless it is CTM or STM. Times have decimals, which keeps out Kaldi text whose words are numerals."""
    found = defaultdict(list)
    for pattern in (_CTM, _STM):
        matches = _all_match(pattern, lines)
        if matches and any("." in match[3] for match in matches) and any("." in match[4] for match in matches):
            for name, channel, start, other, text in (match.groups("") for match in matches):
                found[name, channel].append(
                    _Stretch(float(start), float(other) + float(start) * (pattern is _CTM), text)
                )
            break
    return found


def parse_transcripts(text: str) -> Transcripts:
    """Of a Kaldi table, an MLF or one of NIST's forms, told apart by content. A fault raises `PyfrontError`."""
    lines = [line for line in map(str.strip, text.split("\n")) if line and not line.startswith(";;")]
    stretches, is_nist = _timed(lines), True
    if not stretches:
        trn = {match[2]: match[1] for match in _all_match(_TRN, lines)}
        if lines[:1] == ["#!MLF!#"]:
            texts, is_nist = {key: " ".join(words) for key, words in parse_mlf_words(text).items()}, False
        elif len(trn) == len(lines):
            texts = trn
        else:
            ids_last = len({match[2] for line in lines if (match := _TRN.fullmatch(line))})
            require(ids_last <= max(len(lines) / 2, 1), "it looks like NIST's trn, but an id is missing or repeated")
            texts, is_nist = parse_table(text, allow_empty=True), False
        stretches = {(key, ""): [_Stretch(-1, -1, value)] for key, value in texts.items()}
    has_choices = any(re.search(r"\{.* / .*\}", one.text) for own in stretches.values() for one in own)
    require(not (is_nist and has_choices), "it has alternatives, as in { a / b }; choose one, or score with sclite")
    return Transcripts(stretches)


def read_transcripts(name: str) -> Transcripts:
    """From a specifier or a plain file name."""
    text = read_whole_text(name)
    with located(name):
        return parse_transcripts(text)
