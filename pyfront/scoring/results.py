"""Error counts by condition, and averages over them."""

import csv
import io
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

from pyfront.io.datadir import CLEAN, ConditionParts
from pyfront.scoring.alignment import Errors

CSV_COLUMNS = ("system", "training", "set", "noise", "snr", "words", "sub", "del", "ins", "wer")
OWN_NOISES = "own"  # the sets made from --noise-dir
_parts_of = cache(ConditionParts.of)


class Condition(NamedTuple):
    """A test condition: one cell of the results table.

    `snr` is `clean`, or decibels. `noise` also names any room and degradation.
    """

    set: str
    noise: str
    snr: str

    @property
    def parts(self) -> ConditionParts:
        return _parts_of(self.noise)

    @property
    def room(self) -> str:
        return self.parts.room

    @property
    def is_plain(self) -> bool:
        """Whether it has neither a room nor a degradation."""
        return not any(self.parts[1:])

    @property
    def is_clean(self) -> bool:
        return self.snr == CLEAN and self.is_plain


class Result(NamedTuple):
    """The errors of one system under one training."""

    system: str
    training: str
    errors: dict[Condition, Errors]


@dataclass(frozen=True)
class Selection:
    """A filter on conditions by set, noise and SNR. An empty field allows every value."""

    sets: tuple[str, ...] = ()
    noises: tuple[str, ...] = ()
    snrs: tuple[int | Literal["clean"], ...] = ()

    def of(self, conditions: Iterable[Condition]) -> list[Condition]:
        """Return the conditions that pass the filter."""
        allowed = (self.sets, self.noises, tuple(map(str, self.snrs)))
        return [one for one in conditions if all(not names or name in names for name, names in zip(one, allowed))]


def snr_order(snr: str) -> float:
    """Return a sort key that puts clean speech first, and then falling SNRs."""
    return -float("inf") if snr == CLEAN else -float(snr)


def in_order(conditions: Iterable[Condition]) -> list[Condition]:
    """Sort conditions by set, T60, noise and falling SNR."""
    return sorted(conditions, key=lambda one: (one.set, one.parts.t60.zfill(8), one.noise, snr_order(one.snr)))


def in_range(conditions: Iterable[Condition], snr_range: Sequence[int]) -> list[Condition]:
    """Return the noisy conditions between the two SNRs in dB, both included."""
    return [one for one in conditions if one.snr != CLEAN and min(snr_range) <= float(one.snr) <= max(snr_range)]


def headline(conditions: Iterable[Condition], snr_range: Sequence[int]) -> list[Condition]:
    """Select the conditions that the headline average covers: the noisy ones within `snr_range`.

    Rooms, degradations, a user's own noises and other SNRs are left out, unless there is nothing else.
    """
    every = list(conditions)
    every = [one for one in every if one.is_plain] or every
    noisy = in_range(every, snr_range)
    return [one for one in noisy if not one.set.startswith(OWN_NOISES)] or noisy or every


def clean_conditions(conditions: Sequence[Condition], snr_range: Sequence[int]) -> list[Condition]:
    """Select the clean conditions of the sets that the average covers, or else those of the set named clean."""
    sets = {one.set for one in in_range(headline(conditions, snr_range), snr_range)}
    dry = [one for one in conditions if one.is_plain]
    return [one for one in dry if one.snr == CLEAN and one.set in sets] or Selection((CLEAN,)).of(dry)


def mean_wer(result: Result, conditions: Sequence[Condition]) -> float | None:
    """Average the WER over the conditions with equal weights, as Aurora's tables do. Returns None for none."""
    return sum(result.errors[one].wer for one in conditions) / len(conditions) if conditions else None


def format_csv(rows: Iterable[Sequence[object]]) -> str:
    """Format rows as CSV. A name that a spreadsheet would run as a formula gets a leading apostrophe."""

    def safe(cell: object) -> object:
        text = str(cell)
        is_figure = text.strip("+-0123456789.,%[] ") == ""
        return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) and not is_figure else cell

    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(map(safe, row) for row in rows)
    return output.getvalue()


def results_csv(results: Iterable[Result], augmented: Collection[str] = (), outside_data: Collection[str] = ()) -> str:
    """Format the error counts and WER as CSV, with a row for each system, training and condition.

    Further columns name any rooms, and mark any systems that are `augmented` or use `outside_data`.
    """
    cells = [(result, condition, errors) for result in results for condition, errors in result.errors.items()]
    marks = {name: systems for name, systems in (("augmented", augmented), ("outside_data", outside_data)) if systems}
    of_rooms = ("room", "t60") if any(condition.room for _, condition, _ in cells) else ()
    rows = [
        (
            result.system,
            result.training,
            *condition._replace(noise=condition.parts.noise),
            *errors,
            f"{errors.wer:.2f}",
            *("yes" if result.system in systems else "no" for systems in marks.values()),
            *(getattr(condition.parts, name) for name in of_rooms),
        )
        for result, condition, errors in cells
    ]
    return format_csv([(*CSV_COLUMNS, *marks, *of_rooms), *rows])
