"""The trade-off of rejection at every threshold: correct words lost against unknown utterances rejected."""

from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pyfront.arrays import Array
from pyfront.io.non_words import is_unknown_word
from pyfront.io.tables import split_words
from pyfront.scoring.alignment import align


class Judged(NamedTuple):
    """One utterance's rejection score (`doubt`), and how it would have been recognised without rejection."""

    doubt: float
    right: int  # the number of correct words
    is_unknown: bool  # its transcript is empty, or has a word that the model lacks
    is_wrong: bool  # all its words are known, and it has an error


def judged(doubt: float, text: str, said: Sequence[str], vocabulary: Container[str]) -> Judged:
    """Compare the recognised `text` with the reference `said`, and classify the utterance for `TradeOff`."""
    recognised = split_words(text)
    is_unknown = not said or any(word not in vocabulary or is_unknown_word(word) for word in said)
    right = 0 if is_unknown else sum(one == other for one, other in align(said, recognised, "kaldi"))
    return Judged(doubt, right, is_unknown, not is_unknown and recognised != list(said))


class TradeOff:
    """The percentages of correct words, unknown utterances and misrecognised ones rejected at each threshold.

    The rejection scores must be relative to their model's threshold. A percentage of a zero total is NaN.
    """

    def __init__(self, utterances: Iterable[Judged]) -> None:
        rows = np.array(sorted(utterances, reverse=True), float).reshape(-1, 4)
        self._doubts, self.totals = rows[:, 0], rows[:, 1:].sum(axis=0)
        with np.errstate(invalid="ignore"):
            shares = 100 * np.cumsum(np.vstack([np.zeros(3), rows[:, 1:]]), axis=0) / self.totals
        # Row k has the percentages that are lost by rejecting the k utterances with the highest rejection scores.
        self.shares: Array = shares

    def as_set(self) -> Array:
        """Return the three percentages at the model's own threshold."""
        return self.shares[np.count_nonzero(self._doubts > 0)]

    def at(self, loss: float) -> Array:
        """Return the three percentages at the lowest threshold that loses at most `loss`% of correct words."""
        return self.shares[max(int((self.shares[:, 0] <= loss).sum()), 1) - 1]
