"""Mapping Whisper's text, with its numerals, capitals and punctuation, to the words of a corpus."""

import re
import unicodedata
from collections.abc import Iterable

_LONGEST_NUMBER = 9  # digits that may be read as one number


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
