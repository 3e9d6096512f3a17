"""The seeded subsets that repeated trainings use."""

from collections.abc import Callable

from pyfront.arrays import seeded
from pyfront.steps.feature_set import Entry, FeatureSet

SUBSET_SHARE = 0.9


def seeded_subset(entries: list[Entry], origin: Callable[[str], str], number: int) -> list[Entry]:
    """Draw the numbered subset of the utterances, which keeps about `SUBSET_SHARE` of them.

    An utterance and its noisy copies are drawn together. Any utterance with a word that would otherwise be lost is kept
    too.
    """
    kept = {entry.key for entry in entries if seeded("subset", number, origin(entry.key)).rand() < SUBSET_SHARE}
    words = {word for entry in entries if entry.key in kept for word in entry.words}
    return [entry for entry in entries if entry.key in kept or not words.issuperset(entry.words)]


def chosen_entries(features: FeatureSet, subset: int | None) -> list[Entry]:
    """List the training utterances with their transcripts: all of them, or those of a numbered subset."""
    entries = features.entries(with_words=True, whole=features.trains_whole)
    return seeded_subset(entries, features.tables.origin, subset) if subset else entries
