"""The report's tables by condition: intervals, reversals of the order, and the measures of enhancers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean

from pyfront.report.comparison import p_text, with_interval
from pyfront.report.conditions import ConditionStatistics, Group, groups_of
from pyfront.report.tables import Table
from pyfront.scoring.results import Condition, Result, mean_wer

_MOST_REVERSALS = 30
# The columns of quality.json, with their titles and digits.
MEASURES = {
    "stoi_unenhanced": ("STOI before", 3),
    "stoi": ("STOI after", 3),
    "si_sdr_unenhanced": ("SI-SDR before (dB)", 1),
    "si_sdr": ("SI-SDR after (dB)", 1),
}


def _means(groups: Sequence[Group]) -> list[Group]:
    """Keep the groups that are not single conditions, and of those with the same conditions only the first."""
    distinct: dict[tuple[Condition, ...], Group] = {}
    for group in (group for group in groups if group.scope != "condition"):
        distinct.setdefault(tuple(group.conditions), group)
    return list(distinct.values())


def interval_table(statistics: ConditionStatistics) -> Table:
    """Tabulate each system's WER and its interval, for each SNR, noise, room, degradation and set."""
    rows = []
    for group in _means(statistics.groups):
        cells = [
            f"{wer:.1f}" + (f" [{low:.1f}, {high:.1f}]" if low is not None and high is not None else "")
            for wer, low, high in statistics.intervals[tuple(group.conditions)]
        ]
        rows.append([group.name, *cells])
    note = "Brackets hold 95% intervals. conditions.csv also has each single condition, and paired tests."
    return Table("WER (%) by condition", ["Condition", *(one.system for one in statistics.results)], rows, 1, note)


def reversal_table(statistics: ConditionStatistics) -> Table:
    """Tabulate the conditions in which two systems' order is reversed, the largest first."""
    found = sorted(statistics.reversals(), key=lambda one: -one.difference.value)
    rows = [
        [one.group.name, one.ahead, one.behind, with_interval(one.difference, "+"), p_text(one.p_value)]
        for one in found[:_MOST_REVERSALS]
    ]
    header = ["Condition", "Ahead on average", "Ahead here", "Difference in WER", "p"]
    note = "Each p is one-sided, and corrected for all pairs of systems in all conditions (Holm)."
    note += f" These are the largest {len(rows)} of {len(found)}." if len(found) > len(rows) else ""
    return Table("Where the order reverses", header, rows, 3, note)


def mean_measures(
    quality: Mapping[Condition, Mapping[str, float]], conditions: Sequence[Condition]
) -> dict[str, float]:
    """Average each measure over the conditions that have it."""
    values = defaultdict(list)
    for name, value in (item for one in conditions for item in quality.get(one, {}).items()):
        values[name].append(value)
    return {name: fmean(own) for name, own in values.items()}


def enhancement_table(
    enhanced: Sequence[tuple[Result, Mapping[Condition, Mapping[str, float]]]], snr_range: Sequence[int]
) -> Table:
    """Tabulate WER beside STOI and SI-SDR, given each system with an enhancer and its measures by condition."""
    rows = []
    for result, quality in enhanced:
        for group in _means(groups_of(list(result.errors), snr_range)):
            if group.scope != "noise" and (means := mean_measures(quality, group.conditions)):
                cells = [f"{means[name]:.{digits}f}" if name in means else "" for name, (_, digits) in MEASURES.items()]
                rows.append(
                    [result.system, result.training, group.name, f"{mean_wer(result, group.conditions):.1f}", *cells]
                )
    header = ["System", "Training", "Condition", "WER (%)", *(title for title, _ in MEASURES.values())]
    note = "STOI and SI-SDR compare the audio with the clean signal, before and after the enhancer; higher is better."
    return Table("Enhancement", header, rows, 3, note)
