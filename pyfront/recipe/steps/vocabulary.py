"""Checks of the words in transcripts, before any training."""

from collections import defaultdict

from pyfront.errors import first_few, require, warn
from pyfront.hmm.topology import ModelConfig
from pyfront.io.tables import split_words


def check_vocabulary(spoken: set[str], model: ModelConfig) -> list[str]:
    """The words to model, sorted."""
    require(spoken, "the training transcripts hold no words")
    reserved = spoken & set(model.reserved_names)
    require(not reserved, f"the transcripts use {first_few(reserved)}, a name that the model keeps for silence")
    listed = set(split_words(" ".join(model.vocabulary))) if model.vocabulary else spoken
    check_words_are_modelled(spoken, listed, "training transcripts")
    require(listed <= spoken, f"no training utterance has the word {first_few(sorted(listed - spoken), 20)}")
    spellings = defaultdict(list)
    for word in sorted(spoken):
        spellings[word.casefold()].append(word)
    twins = ["/".join(group) for group in spellings.values() if len(group) > 1]
    if twins:
        warn(f"these words differ only in letter case, and get a model each: {first_few(twins)}")
    return sorted(spoken)


def check_words_are_modelled(spoken: set[str], modelled: set[str], where: str) -> None:
    unknown = sorted(spoken - modelled)
    folded = {word.casefold() for word in modelled}
    cause = "; their letter case differs from the word list's" if any(w.casefold() in folded for w in unknown) else ""
    require(not unknown, f"words without a model in the {where}: {first_few(unknown, 20)}{cause}")
