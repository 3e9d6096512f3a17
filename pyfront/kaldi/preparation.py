"""Preparing the lang dir on which the back end `kaldi` trains and decodes."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from pyfront.arrays import Array
from pyfront.io.tables import write_table
from pyfront.kaldi import arpa
from pyfront.kaldi.lang_dir import BACKOFF, UNKNOWN, WORD_END, WORD_START, Arc, Lang, write_fst
from pyfront.kaldi.programs import run_program
from pyfront.kaldi.vocabulary import Vocabulary

_SILENCE, _NOISE = "<sil>", "<spn>"
_STAY = 0.75
_EVEN_CHANCE = math.log(2)


def _left_to_right(states: int) -> Array:
    return _STAY * np.eye(states, states + 1) + (1 - _STAY) * np.eye(states, states + 1, 1)


def _silence() -> Array:
    """Build the transitions of Kaldi's silence HMM: five states, of which the inner three come in any order."""
    transitions = _left_to_right(5)
    transitions[0, :4] = transitions[1:4, 1:5] = 0.25
    return transitions


def _lang(vocabulary: Vocabulary, states: int) -> Lang:
    phones = sorted({phone for entry in vocabulary.lexicon.values() for phones in entry for phone in phones})
    hmms = dict.fromkeys((_SILENCE, _NOISE), _silence()) | dict.fromkeys(phones, _left_to_right(states))
    arcs = [Arc(0, WORD_END), Arc(WORD_END, WORD_START, cost=_EVEN_CHANCE)]
    arcs.append(Arc(WORD_END, WORD_START, _SILENCE, cost=_EVEN_CHANCE))
    return Lang(hmms, (_SILENCE, _NOISE), vocabulary.lexicon | {UNKNOWN: {(_NOISE,): 1.0}}, arcs, WORD_START)


def unigram_costs(counts: Mapping[str, int], words: Sequence[str], sentences: int) -> tuple[dict[str, float], float]:
    """Compute the unigram cost (negative natural log probability) of each word, and of a sentence's end.

    The smoothing is Witten-Bell: each distinct word seen adds one count, which all words share equally.
    """
    seen = [counts[word] for word in words if word in counts]
    total, spare = sum(seen) + len(seen) + sentences, len(seen) / len(words)
    return {word: math.log(total / (counts.get(word, 0) + spare)) for word in words}, math.log(total / sentences)


def prepare_lang(
    transcripts: Mapping[str, Sequence[str]],
    lexicon: Path | None,
    lm: Path | None,
    states: int,
    loops: bool,
    folder: Path,
) -> None:
    """Write a lang dir, with G.fst and with the transcripts as word ids in text.int.

    `states` is the number of HMM states of each non-silence phone. Without `lm`, G.fst is a unigram model of the
    transcripts, which accepts one word or, with `loops`, one or more.
    """
    vocabulary = Vocabulary(transcripts.values(), lexicon, lm)
    lang = _lang(vocabulary, states)
    lang.write(folder)
    if lm:
        command = "arpa2fst", f"--disambig-symbol={BACKOFF}", "--read-symbol-table=words.txt", "-", "-"
        model = arpa.respelt(lm, vocabulary.recognised).encode()
        write_fst(folder / "G.fst", run_program(*command, given=model, folder=folder), "ilabel")
    else:
        costs = unigram_costs(vocabulary.counts, sorted(vocabulary.recognised.values()), len(transcripts))
        lang.write_word_grammar(folder, *costs, loops)
    number = {word: str(lang.words[word]) for word in lang.lexicon}
    texts = {key: " ".join(number.get(word, number[UNKNOWN]) for word in words) for key, words in transcripts.items()}
    write_table(folder / "text.int", texts)
