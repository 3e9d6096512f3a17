"""Pronunciation lexicons, as Kaldi, CMUdict, Sphinx and HTK write them."""

import re
from collections import defaultdict
from itertools import takewhile
from pathlib import Path
from typing import TypeAlias

from pyfront.errors import located, require
from pyfront.io.non_words import is_silence
from pyfront.kaldi.text_files import fields_by_line

Pronunciations: TypeAlias = dict[tuple[str, ...], float]  # phones, and their probability

_COMMENT = re.compile(r";;.*|;|#+|##.*|//")  # CMUdict also has the words #SHARP-SIGN and ;SEMI-COLON
_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_STRESSED = re.compile(r"(A[AEHOWXY]|AXR|E[HRY]|I[HXY]|O[WY]|U[HWX])[012]", re.IGNORECASE)


def _rows(path: Path) -> list[tuple[int, str, list[str]]]:
    rows = []
    for number, (word, *rest) in fields_by_line(path):
        if not _COMMENT.fullmatch(word):
            fields = list(takewhile(lambda field: not field.startswith(("#", ";;")), rest))
            has_output = fields[1:] and re.fullmatch(r"\[.*\]", fields[0])  # what HTK is to print for the word
            rows.append((number, _VARIANT.sub("", word), fields[1:] if has_output else fields))
    return rows


def _marks_stress(phones: set[str]) -> bool:
    """Whether digits after phones are ARPAbet's stress marks. They are tones if any other phone has one."""
    return all(_STRESSED.fullmatch(phone) for phone in phones if re.fullmatch(r"[^\W\d]+[0-9]", phone))


def _phones(fields: list[str], marks_stress: bool) -> tuple[str, ...]:
    """Drop stress marks, and the silence that HTK's dictionaries end in, since any word may be followed by one."""
    spoken = (field for field in fields if not is_silence(field))
    return tuple(field[:-1] if marks_stress and _STRESSED.fullmatch(field) else field for field in spoken)


def _count_weights(fields: list[str], has_column: bool) -> int:
    """Count the numbers before an entry's phones: 0, 1 for a probability, or 4 with the three for silence.

    A whole number may also be a phone, as in SAMPA, so it counts only if the lexicon has a column of probabilities.
    """
    numbers = list(takewhile(_NUMBER.fullmatch, fields[:4]))
    is_placeholder = has_column and fields and re.fullmatch(r"n/a|nan|null|none|-", fields[0], re.IGNORECASE)
    require(not is_placeholder, "the probability is missing; give one, or leave that field out")
    if numbers and (has_column or not numbers[0].isdecimal()):
        return 4 if len(numbers) == 4 and not all(map(str.isdecimal, numbers[1:])) else 1
    return 0


def read_lexicon(path: Path) -> dict[str, Pronunciations]:
    """Read a lexicon as each word's pronunciations, with their probabilities. Words for silence are left out."""
    rows, lexicon = [row for row in _rows(path) if not is_silence(row[1])], defaultdict[str, Pronunciations](dict)
    numbered = [fields for _, _, fields in rows if fields and _NUMBER.fullmatch(fields[0])]
    has_column = 2 * len(numbered) > len(rows) and not all(fields[-1].isdecimal() for fields in numbered)
    marks_stress = _marks_stress({field for _, _, fields in rows for field in fields})
    for number, word, fields in rows:
        with located(f"{path}: line {number}"):
            weights = _count_weights(fields, has_column)
            probability = float(fields[0].replace(",", ".")) if weights else 1.0
            require(fields[weights:], f"{word[:80]} has no phones; write WORD PHONE PHONE ...")
            require(0 < probability <= 1, f"{word} has the probability {probability:g}; it must be above 0, up to 1")
        if phones := _phones(fields[weights:], marks_stress):
            lexicon[word][phones] = max(probability, lexicon[word].get(phones, 0))
    require(lexicon, f"{path} holds no pronunciation")
    return dict(lexicon)
