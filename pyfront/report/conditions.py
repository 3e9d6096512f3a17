"""Each system's WER in each condition, with its interval and a paired test against the baseline."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from pyfront.arrays import Array
from pyfront.io.datadir import CLEAN
from pyfront.scoring.alignment import add_up
from pyfront.scoring.estimates import Estimate, accuracy, holm
from pyfront.scoring.results import Condition, Result, format_csv, headline, in_range, snr_order

_LEVEL = 0.05


class Interval(NamedTuple):
    """A WER, and the ends of its 95% interval where the data can bound it."""

    wer: float
    low: float | None
    high: float | None


class Group(NamedTuple):
    """Conditions that are averaged with equal weights. `labels` are the columns that say which they are."""

    scope: str  # condition, snr, noise, room, degradation, set or average
    labels: dict[str, str]
    conditions: list[Condition]
    members: list[Condition]  # all with these labels, also those at SNRs that the mean leaves out

    @property
    def name(self) -> str:
        """A description for the reader, such as `set A, babble, 5 dB`."""
        forms = {"set": "set {}", "snr": "{} dB", "severity": "severity {}"}
        if self.scope == "average":
            return "the average"
        said = {name: value for name, value in self.labels.items() if value not in ("", "none", CLEAN)}
        parts = [forms.get(name, "{}").format(value) for name, value in said.items()]
        return ", ".join(parts + ["clean"] * all(one.is_clean for one in self.conditions))


def _labels(condition: Condition) -> dict[str, str]:
    parts = condition.parts
    return {
        "set": condition.set,
        "noise": parts.noise,
        "snr": condition.snr,
        "room": parts.room,
        "degradation": parts.degradation,
        "severity": parts.severity,
    }


def groups_of(conditions: Sequence[Condition], snr_range: Sequence[int]) -> list[Group]:
    """List each condition by itself, the means for each SNR, noise, room, degradation and set, and the average.

    As in Aurora's tables, a mean over SNRs covers `snr_range`, and an SNR's mean covers the sets of the average.
    """
    covered = headline(conditions, snr_range)
    in_sets = [one for one in conditions if one.set in {one.set for one in covered}]
    kinds = {
        "snr": (["snr"], sorted(in_sets, key=lambda one: snr_order(one.snr)) if in_range(covered, snr_range) else []),
        "noise": (["set", "noise"], [one for one in conditions if one.snr != CLEAN]),
        "room": (["set", "room"], [one for one in conditions if one.room]),
        "degradation": (["set", "degradation"], [one for one in conditions if one.parts.degradation]),
        "set": (["set"], list(conditions)),
    }
    groups = [Group("condition", _labels(one), [one], [one]) for one in conditions]
    for scope, (names, members) in kinds.items():
        by_labels = defaultdict(list)
        for one in members:
            by_labels[tuple((name, _labels(one)[name]) for name in names)].append(one)
        groups += [
            Group(scope, dict(labels), in_range(own, snr_range) or own, own) for labels, own in by_labels.items()
        ]
    return [*groups, Group("average", {}, covered, covered)]


class Reversal(NamedTuple):
    """A group of conditions in which the system that is ahead on average is behind, by more than chance."""

    ahead: str
    behind: str
    group: Group
    difference: Estimate  # the WER of `ahead` less that of `behind`
    p_value: float  # corrected for all the comparisons


@dataclass(frozen=True)
class ConditionStatistics:
    """The statistics by condition of systems that were tested on the same speech. The first is the baseline."""

    results: Sequence[Result]
    wers: Sequence[Mapping[Condition, Array]]  # each system's, from `SignFlips.wers`
    snr_range: Sequence[int]
    speakers: int

    @cached_property
    def groups(self) -> list[Group]:
        return groups_of(list(self.results[0].errors), self.snr_range)

    def _accuracies(self, group: Group) -> list[Estimate]:
        return [accuracy(wers, group.conditions) for wers in self.wers]

    @cached_property
    def intervals(self) -> dict[tuple[Condition, ...], list[Interval]]:
        """Each system's WER and interval, by the conditions of each group."""

        def interval(own: Estimate) -> Interval:
            low, high = own.interval
            return Interval(100 - own.value, *_bounded(max(100 - high, 0), 100 - low))

        return {tuple(group.conditions): list(map(interval, self._accuracies(group))) for group in self.groups}

    def _rows_of(self, group: Group) -> Iterator[dict[str, Any]]:
        accuracies = self._accuracies(group)
        for result, own, interval in zip(self.results, accuracies, self.intervals[tuple(group.conditions)]):
            counts = add_up(result.errors[one] for one in group.conditions)
            row: dict[str, Any] = {"system": result.system, "training": result.training, "scope": group.scope}
            row |= dict.fromkeys(_labels(group.conditions[0]), "") | group.labels
            row |= dict(zip(("words", "sub", "del", "ins", "wer", "wer_low", "wer_high"), (*counts, *interval)))
            difference, is_baseline = accuracies[0].minus(own), own is accuracies[0]
            row |= {"baseline": self.results[0].system, "difference": None if is_baseline else difference.value}
            low, high = (None, None) if is_baseline else _bounded(*difference.interval)
            yield row | {
                "difference_low": low,
                "difference_high": high,
                "p": None if low is None else difference.p_value,
            }

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of conditions.csv, system by system. A figure that the data cannot give is None."""
        return [row for of_system in zip(*map(self._rows_of, self.groups)) for row in of_system]

    def reversals(self) -> list[Reversal]:
        """Find where two systems' order on average is reversed by more than chance.

        The tests are one-sided, since the average sets the direction. That by speaker gets Holm's correction for every
        pair and group. That by fold must agree at 5% without it, since all conditions share a fold's training.
        """
        average, found = self._accuracies(self.groups[-1]), []
        order = sorted(range(len(average)), key=lambda index: -average[index].value)
        distinct = {tuple(group.conditions): group for group in reversed(self.groups[:-1])}
        tests = 0
        for group in reversed(distinct.values()):
            own = self._accuracies(group)
            for ahead, behind in combinations(order, 2):
                tests += 1
                if own[ahead].value < own[behind].value:
                    difference = own[behind].minus(own[ahead])
                    if difference.p_value / 2 < _LEVEL:
                        p_value = _p_by_speaker(difference, self.speakers) / 2
                        names = self.results[ahead].system, self.results[behind].system
                        found.append(Reversal(*names, group, difference, p_value))
        corrected = holm([*(one.p_value for one in found), *[1.0] * (tests - len(found))])
        return [one._replace(p_value=p_value) for one, p_value in zip(found, corrected) if p_value < _LEVEL]


def _p_by_speaker(difference: Estimate, speakers: int) -> float:
    """Return the p-value of the sign-flip test. Where every flip agrees, Student's t gives what they cannot resolve."""
    from scipy.special import stdtr

    by_speaker = Estimate(difference.value, difference.columns[:, 0])
    resampled = by_speaker.resampled[np.isfinite(by_speaker.resampled)]
    if resampled.min() <= 0:
        return by_speaker.p_value
    by_student = 2 * stdtr(speakers - 1, -difference.value / max(float(resampled.std()), 1e-9))
    return min(by_speaker.p_value, max(float(by_student), 2.0 ** (1 - speakers)))


def _bounded(low: float, high: float) -> tuple[float, float] | tuple[None, None]:
    return (low, high) if math.isfinite(low) and math.isfinite(high) else (None, None)


def conditions_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """Format the rows of `ConditionStatistics` as CSV, with each figure as a plain number."""

    def cell(name: str, value: Any) -> Any:
        return (
            f"{round(value, 5) + 0:.{5 if name == 'p' else 3 if name.startswith('stoi') else 2}f}"
            if isinstance(value, float)
            else value
        )

    return format_csv([list(rows[0]), *([cell(*item) for item in row.items()] for row in rows)])
