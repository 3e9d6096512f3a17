"""What a recogniser returns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pyfront.arrays import Array
from pyfront.io.htk import Label


class Word(NamedTuple):
    """A word, and its start and end in seconds."""

    text: str
    start: float
    end: float


class RatedWord(NamedTuple):
    """A `Word` with a confidence."""

    text: str
    start: float
    end: float
    confidence: float  # about the chance that the word is right, from 0.5 to 1


class Recognition(NamedTuple):
    """The result for one utterance, or for one piece of a long recording. Times are in seconds."""

    words: list[Word] | list[RatedWord]  # the latter if the decoder's `confidence` is set
    segments: list[Label]  # words, silences and pauses, with log-likelihoods; empty if no path fits the frames
    states: Array  # of each input frame

    @property
    def text(self) -> str:
        """The words, with a space between each two."""
        return " ".join(word.text for word in self.words)

    def later_by(self, seconds: float) -> "Recognition":
        def moved(spans: Sequence[Any]) -> list[Any]:
            return [span._replace(start=span.start + seconds, end=span.end + seconds) for span in spans]

        return Recognition(moved(self.words), moved(self.segments), self.states)
