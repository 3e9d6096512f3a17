"""Word alignment, with the costs of Kaldi, HTK or sclite."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

Costs: TypeAlias = Literal["kaldi", "htk", "sclite"]
Pair: TypeAlias = tuple[str | None, str | None]  # reference and hypothesis; None marks an insertion or a deletion

SUBSTITUTION_AND_GAP = {"kaldi": (1, 1), "htk": (10, 7), "sclite": (4, 3)}


class Errors(NamedTuple):
    """Counts of reference words and of errors. `wer` is in percent."""

    words: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0

    @property
    def total(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        return 100 * self.total / max(self.words, 1)


def add_up(errors: Iterable[Errors]) -> Errors:
    """Add several utterances' counts into one `Errors`."""
    return Errors(*map(sum, zip(*errors)))


def _align(reference: Sequence[str], hypothesis: Sequence[str], costs: Costs) -> tuple[Pair, ...]:
    substitution, gap = SUBSTITUTION_AND_GAP[costs]
    pair, delete, insert = range(3)
    row, moves = [gap * j for j in range(len(hypothesis) + 1)], [bytes([insert]) * (len(hypothesis) + 1)]
    for word in reference:
        above, row, chosen = row, [row[0] + gap], bytearray([delete])
        for j, guess in enumerate(hypothesis):
            paired, deleted, inserted = above[j] + substitution * (word != guess), above[j + 1] + gap, row[j] + gap
            row.append(least := min(paired, deleted, inserted))
            # The tools break ties differently, which moves errors between the kinds.
            if paired == least and (costs != "kaldi" or least < min(deleted, inserted)):
                chosen.append(pair)
            else:
                chosen.append(delete if deleted < inserted or (deleted == inserted and costs == "htk") else insert)
        moves.append(bytes(chosen))
    pairs: list[Pair] = []
    i, j = len(reference), len(hypothesis)
    while i or j:
        move = moves[i][j]
        i, j = i - (move != insert), j - (move != delete)
        pairs.append((None if move == insert else reference[i], None if move == delete else hypothesis[j]))
    return tuple(reversed(pairs))


def align(reference: Sequence[str], hypothesis: Sequence[str], costs: Costs = "kaldi") -> Sequence[Pair]:
    """Align two lists of words at the least cost, with the costs and tie-breaking of the tool that `costs` names.

    Returns pairs of a reference word and a recognised word, with None for the side that has no word.
    """
    if list(reference) == list(hypothesis):
        return [(word, word) for word in reference]
    return _align(reference, hypothesis, costs)


def count_errors(pairs: Sequence[Pair]) -> Errors:
    """Count the reference words, substitutions, deletions and insertions in an alignment from `align`."""
    insertions = sum(word is None for word, _ in pairs)
    deletions = sum(guess is None for _, guess in pairs)
    wrong = sum(word != guess for word, guess in pairs)
    return Errors(len(pairs) - insertions, wrong - deletions - insertions, deletions, insertions)


def score_utterances(
    references: Mapping[str, Sequence[str]], hypotheses: Mapping[str, Sequence[str]], costs: Costs
) -> dict[str, Errors]:
    """Count each utterance's errors, from lists of words by utterance id.

    Every reference is scored: a missing hypothesis counts as deletions.
    """
    return {key: count_errors(align(words, hypotheses.get(key, ()), costs)) for key, words in references.items()}


def kaldi_summary(errors: Sequence[Errors], absent: int, partial: bool = False) -> str:
    """Format the utterances' errors as Kaldi's compute-wer does. `absent` counts the missing hypotheses."""
    total, wrong = add_up(errors), sum(utterance.total > 0 for utterance in errors)
    return (
        f"%WER {total.wer:.2f} [ {total.total} / {total.words}, {total.insertions} ins, {total.deletions} del, "
        f"{total.substitutions} sub ]{' [PARTIAL]' if partial else ''}\n"
        f"%SER {100 * wrong / max(len(errors), 1):.2f} [ {wrong} / {len(errors)} ]\n"
        f"Scored {len(errors)} sentences, {absent} not present in hyp.\n"
    )


def htk_summary(errors: Sequence[Errors]) -> str:
    """Format the utterances' errors as HTK's HResults does."""
    total, right = add_up(errors), sum(utterance.total == 0 for utterance in errors)
    hits = total.words - total.substitutions - total.deletions
    count = len(errors)
    return (
        f"SENT: %Correct={100 * right / max(count, 1):.2f} [H={right}, S={count - right}, N={count}]\n"
        f"WORD: %Corr={100 * hits / max(total.words, 1):.2f}, Acc={100 - total.wer:.2f} [H={hits}, "
        f"D={total.deletions}, S={total.substitutions}, I={total.insertions}, N={total.words}]\n"
    )
