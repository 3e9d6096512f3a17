"""Resampling by speaker, by fold, and over repeated trainings.

A sign-flip test asks whether each speaker's gain could as well have been a loss. Flipping a set of speakers lowers the
total just when their own mean gain is positive, so the test's p-value and its interval can both be read off the figures
of random halves of the speakers. Unlike a bootstrap, it stays valid when a few speakers say most of the words.

A fold's speakers share one trained model, and models vary between trainings, so those speakers are not independent.
The folds are, and give a second test, by Student's t. A conclusion must pass both.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from pyfront.arrays import Array, seeded
from pyfront.scoring.estimates import Utterances
from pyfront.scoring.results import Condition

_BITS = 13
FLIPS = 2**_BITS
FEWEST_SPEAKERS = 6  # five speakers all agree by chance once in 16 times


@lru_cache(1)
def _halves(speakers: int) -> Array:
    """Return random subsets of the speakers as a 0/1 matrix of shape (flips, speakers).

    With few speakers, the subsets are enumerated instead, so that each occurs equally often.
    """
    if speakers <= _BITS:
        return np.arange(FLIPS)[:, None] >> np.arange(speakers) & 1
    return seeded("halves").randint(2, size=(FLIPS, speakers), dtype=np.uint8)


@lru_cache(4)
def _training_effects(repeats: int) -> Array:
    """Draw weights that turn the deviations of repeats or folds into Student's t times their standard error.

    The shape is (flips, repeats). A single repeat gets zeros.
    """
    if repeats == 1:
        return np.zeros((FLIPS, 1))
    rng = seeded("luck")
    return rng.standard_normal((FLIPS, repeats)) / np.sqrt(repeats * rng.chisquare(repeats - 1, (FLIPS, 1)))


class SignFlips:
    """A sign-flip resampler over speakers. Every system gets the same flips, so comparisons are paired."""

    def __init__(self, speaker_of: Mapping[str, str], fold_of: Mapping[str, int] | None = None) -> None:
        """Draw the flips.

        `speaker_of` gives the speaker of each source utterance, and `fold_of` the fold that tested each speaker.
        """
        numbers = {speaker: number for number, speaker in enumerate(sorted(set(speaker_of.values())))}
        self.speakers, self._index = len(numbers), {source: numbers[one] for source, one in speaker_of.items()}
        self._drawn = np.ones((1 + FLIPS, self.speakers), np.float32)  # the whole sample comes first
        self._drawn[1:] = _halves(self.speakers)
        folds = np.array([(fold_of or {}).get(speaker, 0) for speaker in numbers])
        self._in_fold = np.unique(folds)[:, None] == folds

    def _by_speaker(self, rows: Sequence[Sequence]) -> Array:
        """Sum the utterances' words and errors by speaker, as (speakers, 2)."""
        table = np.zeros((self.speakers, 2), np.float32)
        np.add.at(table, [self._index[row[0]] for row in rows], [row[1:] for row in rows])
        return table

    def wers(self, repeats: Sequence[Utterances]) -> dict[Condition, Array]:
        """Compute each condition's WER, pooled over the repeated trainings, and its resampled values.

        Row 0 is the WER of the whole sample, and each further row that of one flip; NaN where a flip has no words. With
        folds, a second column holds the resamples by fold.
        """
        found, effects = {}, _training_effects(len(repeats))
        for condition in repeats[0]:
            tables = np.array([self._by_speaker(utterances[condition]) for utterances in repeats])
            words, errors = (self._drawn @ tables.sum(axis=0)).astype(np.float64).T
            wers = found[condition] = 100 * errors / np.where(words > 0, words, np.nan)
            own_words, own_errors = tables.sum(axis=1, dtype=np.float64).T
            wers[1:] += effects @ (100 * own_errors / np.maximum(own_words, 1) - wers[0])
            if len(self._in_fold) > 1:
                found[condition] = np.column_stack([wers, self._by_fold(tables.sum(axis=0), wers[0])])
        return found

    def _by_fold(self, table: Array, wer: float) -> Array:
        """Return `wer` followed by its resamples, drawn by Student's t from the variance between folds."""
        words, errors = (self._in_fold @ table.astype(np.float64)).T
        deviations = (100 * errors - wer * words) / max(words.mean(), 1e-9)
        return wer + np.append(0, _training_effects(len(words)) @ deviations)
