"""The files of `wer_details`, in the form that the scripts of Kaldi's utils/scoring give them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pyfront.scoring.alignment import Pair, errors_in, paired_words

FOLDER, PER_UTTERANCE = "wer_details", "wer_details/per_utt"
_GAP = "***"
_WIDEST_WORDS = 16
_COLUMNS = ("#SENT", "#WORD", "Corr", "Sub", "Ins", "Del", "Err", "S.Err")


class Aligned(NamedTuple):
    """A reference and a hypothesis, with the string of edit operations (C, S, D and I) that aligns them."""

    reference: tuple[str, ...]
    hypothesis: tuple[str, ...]
    operations: str

    def pairs(self) -> list[Pair]:
        return paired_words(*self)


def _lines_after_the_id(aligned: Aligned) -> list[str]:
    columns = [(said or _GAP, found or _GAP, one) for (said, found), one in zip(aligned.pairs(), aligned.operations)]
    widths = [max(len(said), len(found)) for said, found, _ in columns]
    lines = [""]
    for row, name in enumerate(("ref", "hyp", "op ")):
        cells = (
            (column[row] + " " * ((width - len(column[row])) // 2)).rjust(width)
            for column, width in zip(columns, widths)
        )
        lines.append(f" {name}  {'  '.join(cells)}\n")
    return [*lines, f" #csid {' '.join(str(aligned.operations.count(one)) for one in 'CSID')}\n"]


def _per_speaker(operations: Mapping[str, str], speakers: Mapping[str, str]) -> Iterator[str]:
    groups = defaultdict(list)
    for key in operations:
        groups[speakers[key]].append(operations[key])
    yield f"{'SPEAKER':15} id  {' '.join(f'{name:>10}' for name in _COLUMNS)}\n"
    for speaker, own in [*sorted(groups.items()), ("SUM", list(operations.values()))]:
        total, wrong = errors_in("".join(own)), sum(bool(one.strip("C")) for one in own)
        right = total.words - total.substitutions - total.deletions
        counts, sizes = (
            (right, total.substitutions, total.insertions, total.deletions, total.total),
            (len(own), total.words),
        )
        yield f"{speaker:15} raw {' '.join(f'{one:10}' for one in (*sizes, *counts, wrong))}\n"
        if total.words:
            shares = [*(100 * one / total.words for one in counts), 100 * wrong / len(own)]
            yield f"{speaker:15} sys {sizes[0]:10} {sizes[1]:10} {' '.join(f'{one:10.2f}' for one in shares)}\n"


def _operations(alignments: Counter[Aligned]) -> Iterator[str]:
    """Yield how often each word became each other, by the kind of operation and then by falling count."""
    counts = Counter[tuple[str, str, str]]()
    names = {"C": "correct", "D": "deletion", "I": "insertion", "S": "substitution"}
    for aligned, times in alignments.items():
        for (said, found), one in zip(aligned.pairs(), aligned.operations):
            counts[names[one], said or _GAP, found or _GAP] += times
    width = min(max((len(word) for _, *words in counts for word in words), default=0), _WIDEST_WORDS)
    digits = len(str(max(counts.values(), default=0)))
    for (kind, said, found), times in sorted(counts.items(), key=lambda item: (item[0][0], -item[1], item[0])):
        yield f"{kind:14}{said:>{width}}    {found:>{width}}    {times:{digits}}\n"


def format_details(aligned: Mapping[str, Aligned], speakers: Mapping[str, str]) -> dict[str, str]:
    """Return the text of `per_utt`, `per_spk` and `ops`, by their paths in a scored folder."""
    distinct = Counter(aligned.values())  # the same pairs recur at every SNR
    lines = {one: _lines_after_the_id(one) for one in distinct}
    return {
        PER_UTTERANCE: "".join([key.join(lines[one]) for key, one in aligned.items()]),
        f"{FOLDER}/per_spk": "".join(_per_speaker({key: one.operations for key, one in aligned.items()}, speakers)),
        f"{FOLDER}/ops": "".join(_operations(distinct)),
    }


def read_alignments(folder: Path, keys: Sequence[str]) -> dict[str, Aligned]:
    """Read these utterances' alignments from a scored folder's `per_utt`."""
    lines, wanted, found = (folder / PER_UTTERANCE).read_text("utf-8").split("\n"), set(keys), {}
    for first in range(0, len(lines) - 1, 4):
        if (key := lines[first].partition(" ")[0]) in wanted:
            said, recognised, operations = (line.split()[2:] for line in lines[first : first + 3])
            reference = tuple(word for word, one in zip(said, operations) if one != "I")
            hypothesis = tuple(word for word, one in zip(recognised, operations) if one != "D")
            found[key] = Aligned(reference, hypothesis, "".join(operations))
    return found
