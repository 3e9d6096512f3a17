"""Text normalisers, which scoring applies to references and hypotheses alike, and the choice of one for a corpus."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from functools import cache
from typing import Literal, TypeAlias

Normalizer: TypeAlias = Literal["none", "basic", "english", "digits"]
Unit: TypeAlias = Literal["word", "char"]

_DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_ZEROS = ("oh", "o")
_OTHER_NUMBERS = re.compile(
    r"ten|eleven|twelve|(thir|four|fif|six|seven|eigh|nine)teen(th)?|(twen|thir|for|fif|six|seven|eigh|nine)ty|hundred"
    r"|thousand|[mb]illion|first|second|third|(four|fif|six|seven|eigh|nin|ten)th"
)
# Frequent in English, and in no other language that is written in Latin letters.
_ENGLISH = {"the", "and", "you", "that", "with", "this", "have", "not", "what", "they", "she", "his", "it", "your"}
_LEAST_ENGLISH, _LEAST_DIGITS = 0.05, 0.2  # shares of a corpus's words
# The library adds these rules to Whisper's own. Published figures are without them.
_ADDED_RULES = (r"\bkinda\b", r"\bsorta\b", r"\bdunno\b", r"\bcause\b")
_UNSPACED_SCRIPTS = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR", "TIBETAN")
_LONGEST_WORDS = 4  # characters, on average, in such a script if its text has been segmented into words


@cache
def normalizer(name: Normalizer) -> Callable[[str], str]:
    """Return the function from text to normalised text that a name stands for. docs/scoring.md describes each."""
    if name == "none":
        return str
    from whisper_normalizer.basic import BasicTextNormalizer
    from whisper_normalizer.english import EnglishTextNormalizer

    if name == "english":
        english = EnglishTextNormalizer()
        english.replacers = {rule: text for rule, text in english.replacers.items() if rule not in _ADDED_RULES}
        return lambda text: english(text.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'"))
    basic = BasicTextNormalizer(preserve_marks=True)  # marks are vowels in Indic scripts and in Thai
    if name == "basic":
        return basic

    def digits(text: str) -> str:
        words = re.sub("[0-9]", lambda digit: f" {_DIGITS[int(digit[0])]} ", basic(text)).split()
        return " ".join("zero" if word in _ZEROS else word for word in words)

    return digits


def _share_of_letters(words: Counter[str], scripts: tuple[str, ...]) -> float:
    letters = Counter[str]()
    for word, count in words.items():
        letters.update({letter: count * word.count(letter) for letter in set(word) if letter.isalpha()})
    own = sum(count for letter, count in letters.items() if unicodedata.name(letter, "").startswith(scripts))
    return own / max(letters.total(), 1)


def fitting_normalizer(references: Iterable[str], languages: Collection[str] = ()) -> Normalizer:
    """Choose a normaliser for recognisers that write free text.

    `languages` are the codes that the recognisers state. Without any, the references decide.
    """
    words = Counter(normalizer("basic")(" ".join(references)).split())
    if set(languages) - {"en"} or _share_of_letters(words, ("LATIN",)) < 0.5:
        return "basic"
    digits, numbers = (
        sum(words[word] for word in _DIGITS),
        sum(words[word] for word in words if _OTHER_NUMBERS.fullmatch(word)),
    )
    if digits >= _LEAST_DIGITS * words.total() and not numbers:
        return "digits"
    is_english = digits + numbers + sum(words[word] for word in _ENGLISH) >= _LEAST_ENGLISH * words.total()
    return "english" if languages or is_english else "basic"


def fitting_unit(references: Iterable[str], is_normalized: bool) -> Unit:
    """Choose `char` for a script without spaces, such as Chinese, Japanese or Thai, and otherwise `word`.

    Without a normaliser, references that have been segmented into words are scored by word, as Kaldi would.
    """
    text = " ".join(references)
    if text.isascii() or _share_of_letters(words := Counter(text.split()), _UNSPACED_SCRIPTS) < 0.5:
        return "word"
    is_segmented = sum(len(word) * count for word, count in words.items()) <= _LONGEST_WORDS * words.total()
    return "word" if is_segmented and not is_normalized else "char"
