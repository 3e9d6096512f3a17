"""Constraining Whisper to a corpus's vocabulary, and mapping its numerals and capitals back to those words."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

_LONGEST_NUMBER = 9  # digits that may be read as one number
_PUNCTUATION = (",", ".", "!", "?", "-")


def _pieces(text: str) -> list[str]:
    """Split text into runs of digits and of letters, in lower case. An apostrophe inside a word is kept."""
    folded = unicodedata.normalize("NFC", text.casefold()).replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    kept = "".join(char if char == "'" or unicodedata.category(char)[0] in "LMN" else " " for char in folded)
    return [piece.strip("'") for piece in re.findall(r"\d+|[^\d\s]+", kept) if piece.strip("'")]


class Spelling:
    """A mapping from Whisper's spellings to the words of a corpus.

    Whisper writes both `oh` and `zero` as 0. That maps to `zero`, unless the corpus has only `oh`.
    """

    def __init__(self, vocabulary: Iterable[str], language: str) -> None:
        self.language, self.vocabulary = language, sorted(vocabulary)
        self.words = {" ".join(_pieces(word)): word for word in self.vocabulary if _pieces(word)}  # by their spellings
        for digit in "0123456789":
            if (name := self._spelt(digit)) in self.words or digit in self.words:
                word = self.words.get(name) or self.words[digit]
                self.words = {name: word, digit: word} | self.words
        if language == "en" and "oh" in self.words:
            self.words = dict.fromkeys(("0", "o"), self.words["oh"]) | self.words
        self._longest = max((len(spelling.split()) for spelling in self.words), default=1)

    def _spelt(self, number: str) -> str:
        from num2words import num2words

        try:
            return " ".join(_pieces(num2words(int(number), lang=self.language)))
        except NotImplementedError:  # a language that num2words lacks
            return number

    def _read(self, piece: str) -> list[str]:
        """Spell out a numeral, as one number if the corpus has the words for that, and else digit by digit."""
        if not piece.isdecimal() or piece in self.words:
            return [piece]
        whole = self._spelt(piece).split() if len(piece) <= _LONGEST_NUMBER and int(piece[0]) else []
        if whole and all(word in self.words for word in whole):
            return whole
        return [digit if digit in self.words else self._spelt(digit) for digit in piece]

    def in_corpus(self, text: str) -> list[str]:
        """Convert Whisper's text to the corpus's words.

        A word that the corpus lacks is kept, and so counts as an error.
        """
        pieces, found = [one for piece in _pieces(text) for one in self._read(piece)], []
        while pieces:
            size = next((n for n in range(self._longest, 1, -1) if " ".join(pieces[:n]) in self.words), 1)
            found.append(self.words.get(" ".join(pieces[:size]), pieces[0]))
            del pieces[:size]
        return found


class Vocabulary:
    """A constraint on Whisper's tokens that allows only the corpus's words, in any of Whisper's spellings."""

    def __init__(self, tokenizer: Any, spelling: Spelling, one_word: bool) -> None:
        def encoded(text: str) -> tuple[int, ...]:
            return tuple(tokenizer.encode(text, add_special_tokens=False))

        written = {form for word in (*spelling.words, *spelling.vocabulary) for form in (word, word.capitalize())}
        self._spaced = {encoded(f" {form}") for form in written}
        self._unspaced = {encoded(form) for form in written}
        self._digits = {encoded(form) for form in written if form.isdecimal()}
        for text, token in () if one_word else tokenizer.get_vocab().items():  # several digits may be one token
            if re.fullmatch("\u0120?[0-9]+", text) and set(text.lstrip("\u0120")) <= spelling.words.keys():
                (self._digits if text.isdecimal() else self._spaced).add((token,))
        self._marks = {encoded(mark) for mark in _PUNCTUATION}
        self._tokenizer, self._end, self._one_word = tokenizer, tokenizer.eos_token_id, one_word

    def _after(self, unit: tuple[int, ...]) -> set[tuple[int, ...]]:
        """Return the words and punctuation marks that may follow a complete one. A mark never follows a mark."""
        text, end = self._tokenizer.decode(unit).strip(), {(self._end,)}
        marks = set() if unit in self._marks else self._marks
        if self._one_word:
            return end | marks
        joined = self._unspaced | self._digits if text == "-" else self._digits if text.isdecimal() else set()
        return end | marks | self._spaced | joined

    def allowed(self, tokens: Sequence[int]) -> list[int]:
        """List the tokens that may follow these text tokens.

        As in our own word loop, a hypothesis has at least one word.
        """
        open_units = {(unit, 0) for unit in self._spaced | self._unspaced}
        for token in tokens:
            matched = {(unit, place + 1) for unit, place in open_units if unit[place] == token}
            open_units = {(unit, place) for unit, place in matched if place < len(unit)}
            open_units |= {(later, 0) for unit, place in matched if place == len(unit) for later in self._after(unit)}
        return sorted({unit[place] for unit, place in open_units}) or [self._end]
