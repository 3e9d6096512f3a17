"""Transcript tokens that are not words: silence, noises, sentence boundaries and unknown words."""

import re
from collections.abc import Container, Iterable

_SILENCE = {
    "sil", "sp", "!sil", "<sil>", "[silence]", "<eps>", "<s>", "</s>", "!enter", "!exit", "!null", "sent-start",
    "sent-end", "!sent_start", "!sent_end",
}  # fmt: skip
_MARKED = re.compile(r"\[.+\]|<.+>|\+\+.+\+\+|\{.+\}|\(.+\)|!noise|spn|nsn", re.IGNORECASE)


def is_silence(token: str) -> bool:
    """Whether a token marks silence, or the start or end of a sentence."""
    return token.lower() in _SILENCE


def is_unknown_word(token: str) -> bool:
    """Whether a token is the mark of a word outside the vocabulary."""
    return token.lower() == "<unk>"


def is_non_word(token: str) -> bool:
    """Whether a token is silence, a noise or an unknown word, as Kaldi, HTK and Sphinx mark them."""
    return is_silence(token) or bool(_MARKED.fullmatch(token))


def without_silence(tokens: Iterable[str], words: Container[str] = ()) -> list[str]:
    """Remove silence and sentence boundaries from tokens, but keep any that are in `words`, the known real words."""
    return [token for token in tokens if token in words or not is_silence(token)]
