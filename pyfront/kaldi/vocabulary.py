"""Reconciling the spelling of words between the transcripts, a lexicon and a language model."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from pyfront.errors import first_few, require
from pyfront.io.non_words import is_non_word, is_silence, without_silence
from pyfront.io.tables import read_table, split_words
from pyfront.kaldi import arpa
from pyfront.kaldi.lang_dir import BACKOFF, UNKNOWN
from pyfront.kaldi.lexicon import Pronunciations, read_lexicon


def read_transcripts(data: Path) -> dict[str, list[str]]:
    """Read a data dir's `text` as each utterance's words, without silence tokens."""
    texts = read_table(data / "text", allow_empty=True)
    return {key: without_silence(split_words(texts[key])) for key in sorted(texts)}


def _is_word(token: str) -> bool:
    return token.lower() not in (UNKNOWN, BACKOFF) and not is_silence(token)


def _counted(what: str, words: Iterable[str]) -> str:
    counts = Counter(words)
    names = [word for word, _ in counts.most_common()]
    return f"{len(counts)} {what} (occurrences: {counts.total()}): {first_few(names, 20)}"


class Vocabulary:
    """The words of the training transcripts, a lexicon and a language model, in the transcripts' letter case.

    Without a lexicon, each word of the transcripts is its own phone.
    """

    def __init__(self, transcripts: Iterable[Sequence[str]], lexicon: Path | None, lm: Path | None) -> None:
        self.counts = Counter(filter(_is_word, (word for words in transcripts for word in words)))
        require(self.counts, "the training transcripts hold no words")
        self._lexicon_file, self._lm_file = lexicon, lm
        whole_words: dict[str, Pronunciations] = {word: {(f"_{word}",): 1.0} for word in self.counts}
        self._entries = read_lexicon(lexicon) if lexicon else whole_words
        self._by_fold = defaultdict[str, Pronunciations](dict)
        for word, pronunciations in self._entries.items():
            self._by_fold[word.casefold()] |= pronunciations
        self._usual = {word.casefold(): word for word, _ in reversed(self.counts.most_common())}
        letters = "".join(word for word in self.counts if not is_non_word(word))
        self._in_their_case = str.upper if letters.isupper() else str.lower if letters.islower() else str
        example = f"such as {next(iter(self.counts))}"
        require(any(map(self._pronounced, self.counts)), f"{lexicon} has none of the transcripts' words, {example}")
        require(self.recognised, f"no word of {lm} has a pronunciation")

    def _pronounced(self, word: str) -> Pronunciations:
        return self._entries.get(word) or self._by_fold.get(word.casefold(), {})

    def _spelt(self, word: str) -> str:
        return word if word in self.counts else self._usual.get(word.casefold()) or self._in_their_case(word)

    @cached_property
    def _offered(self) -> list[str]:
        return list(filter(_is_word, arpa.words_of(self._lm_file) if self._lm_file else [*self.counts, *self._entries]))

    @cached_property
    def recognised(self) -> dict[str, str]:
        """A map from each word that can be recognised to its spelling in the transcripts' letter case.

        Of two words that get the same spelling, one is kept.
        """
        sources: dict[str, str] = {}
        for word in sorted(filter(self._pronounced, self._offered), key=lambda word: self._spelt(word) != word):
            sources.setdefault(self._spelt(word), word)
        return {word: spelling for spelling, word in sources.items()}

    @cached_property
    def lexicon(self) -> dict[str, Pronunciations]:
        """The pronunciations of all words, also those outside the language model, since a grammar may use them."""
        listed = map(self._spelt, filter(_is_word, self._entries))
        words = sorted({*self.counts, *self.recognised.values(), *listed})
        return {word: found for word in words if (found := self._pronounced(word))}

    def gaps(self, tests: Mapping[str, Iterable[Sequence[str]]]) -> Iterator[str]:
        """Yield warnings about the words that cannot be trained, and about those that cannot be recognised."""
        if unknown := [word for word in self.counts.elements() if word not in self.lexicon]:
            what = f"words of the training text have no pronunciation in {self._lexicon_file}, and count as noise"
            yield _counted(what, unknown)
        if self._lm_file and (unknown := [word for word in self._offered if not self._pronounced(word)]):
            yield f"{len(unknown)} words of {self._lm_file} have no pronunciation: {first_few(unknown, 20)}"
        known = set(self.recognised.values())
        for name, transcripts in tests.items():
            if unknown := [word for words in transcripts for word in words if word not in known]:
                cause = "have no pronunciation" + " or are not in the language model" * bool(self._lm_file)
                yield _counted(f"words of {name} {cause}, and will count as errors", unknown)
