"""Choosing and checking the words of the transcripts that get a model."""

from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import replace

from pyfront.acoustic.topology import ModelConfig
from pyfront.errors import first_few, require
from pyfront.hmm.model import Model
from pyfront.io.non_words import without_silence
from pyfront.io.tables import split_words


def spoken_words(tokens: Iterable[str], model: ModelConfig) -> list[str]:
    """Remove silence tokens from a transcript.

    `sil` or `sp` counts as a word only where the model gives that silence another name.
    """
    renamed = [usual for usual, own in zip(("sil", "sp"), model.reserved_names) if own != usual]
    words = without_silence(tokens, {*renamed, *(model.vocabulary or ())})
    return [word for word in words if word not in model.reserved_names]


def without_words(model: Model, words: Container[str]) -> Model:
    return replace(model, hmms={name: hmm for name, hmm in model.hmms.items() if name not in words})


def check_vocabulary(spoken: set[str], model: ModelConfig) -> list[str]:
    """Check the training words against the model's vocabulary, and return the words to model, sorted."""
    require(spoken, "the training transcripts hold no words")
    listed = set(split_words(" ".join(model.vocabulary))) if model.vocabulary else spoken
    check_words_are_modelled(spoken, listed, "training transcripts")
    require(listed <= spoken, f"no training utterance has the word {first_few(sorted(listed - spoken), 20)}")
    spellings = defaultdict(list)
    for word in sorted(spoken):
        spellings[word.casefold()].append(word)
    twins = ["/".join(group) for group in spellings.values() if len(group) > 1]
    remedy = "write each word one way, or list all the words in the system's model.vocabulary if they really differ"
    fault = f"training words differ only in letter case: {first_few(twins)}; {remedy}"
    require(model.vocabulary or not twins, fault)
    return sorted(spoken)


def check_words_are_modelled(spoken: set[str], modelled: set[str], where: str) -> None:
    unknown = sorted(spoken - modelled)
    folded = {word.casefold() for word in modelled}
    cause = "; their letter case differs from the word list's" if any(w.casefold() in folded for w in unknown) else ""
    require(not unknown, f"words without a model in the {where}: {first_few(unknown, 20)}{cause}")
