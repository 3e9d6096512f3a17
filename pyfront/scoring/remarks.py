"""What must be said when errors are not those of the recogniser."""

from collections.abc import Mapping, Sequence
from itertools import chain

from pyfront.errors import first_few
from pyfront.io.non_words import is_non_word
from pyfront.scoring.alignment import Pair


def non_word_errors(pairs: Mapping[Pair, int]) -> str | None:
    """A warning, or None. `pairs` counts each spoken word with what was recognised for it."""
    tokens = {pair: [one for one in pair if one and is_non_word(one)] for pair in pairs if pair[0] != pair[1]}
    count, names = sum(pairs[pair] for pair in tokens if tokens[pair]), {one for own in tokens.values() for one in own}
    return f"{count} errors are of silence or other non-words: {first_few(sorted(names), 10)}" if count else None


def letter_case_errors(references: Mapping[str, Sequence[str]], hypotheses: Mapping[str, Sequence[str]]) -> str | None:
    """A warning, or None. Both arguments hold each utterance's words."""
    twins, vocabulary = set(), {*chain(*references.values(), *hypotheses.values())}
    if len({word.casefold() for word in vocabulary}) == len(vocabulary):
        return None
    for key, heard in hypotheses.items():
        said = {word.casefold(): word for word in references.get(key, ())}
        twins |= {f"{said[w.casefold()]}/{w}" for w in heard if w.casefold() in said and w not in references[key]}
    return f"words that differ only in letter case count as errors: {first_few(sorted(twins))}" if twins else None
