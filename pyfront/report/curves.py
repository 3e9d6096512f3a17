"""Plots of WER or word accuracy against the SNR, the room or a degradation's severity, with 95% bands."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pyfront.io.datadir import CLEAN
from pyfront.report.conditions import ConditionStatistics, Interval
from pyfront.report.plots import marked_line, plain
from pyfront.scoring.results import Condition, snr_order

_MOST_PANELS, _MOST_COLUMNS, _MOST_TICKS = 48, 4, 30
_LEGEND_INCHES_A_LETTER = 0.075


class Panel(NamedTuple):
    """One plot: for each system, a WER and its interval at each tick."""

    title: str
    xlabel: str
    ticks: list[str]
    curves: Mapping[str, Sequence[Interval]]


def _panel(
    statistics: ConditionStatistics,
    names: Sequence[str],
    title: str,
    xlabel: str,
    ticks: Mapping[str, Sequence[Condition]],
) -> Panel:
    points = [statistics.intervals[tuple(conditions)] for conditions in ticks.values()]
    return Panel(title, xlabel, list(ticks), dict(zip(names, zip(*points))))


def snr_panels(statistics: ConditionStatistics, names: Sequence[str], title: str) -> list[Panel]:
    """Return the panel of the means over the noises, or none if nothing was tested in noise."""
    ticks = {group.labels["snr"]: group.conditions for group in statistics.groups if group.scope == "snr"}
    return [_panel(statistics, names, title, "SNR (dB)", ticks)] if ticks else []


def noise_panels(statistics: ConditionStatistics, names: Sequence[str]) -> list[Panel]:
    """Return a panel for each noise of each set."""
    by_noise = defaultdict[tuple[str, str], dict[str, list[Condition]]](dict)
    for one in sorted(statistics.results[0].errors, key=lambda one: (one.set, snr_order(one.snr))):
        by_noise[one.set, one.noise][one.snr] = [one]
    return [
        _panel(statistics, names, f"Set {name}: {noise}", "SNR (dB)", ticks)
        for (name, noise), ticks in by_noise.items()
        if set(ticks) != {CLEAN}
    ]


def room_panels(statistics: ConditionStatistics, names: Sequence[str], test_set: str, title: str) -> list[Panel]:
    """Return the panel of one set's rooms, in order of T60."""
    groups = [one for one in statistics.groups if one.scope == "room" and one.labels["set"] == test_set]
    ticks = {f"{one.labels['room']} ({one.conditions[0].parts.t60} s)": one.conditions for one in groups}
    return [_panel(statistics, names, title, "Room (T60)", ticks)]


def degradation_panels(statistics: ConditionStatistics, names: Sequence[str], test_set: str) -> list[Panel]:
    """Return a panel for each degradation of one set."""
    by_name = defaultdict[str, dict[str, list[Condition]]](dict)
    for one in (one for one in statistics.results[0].errors if one.set == test_set and one.parts.degradation):
        by_name[one.parts.noise.removeprefix("none") + one.parts.degradation][one.parts.severity] = [one]
    return [_panel(statistics, names, name, "Severity", ticks) for name, ticks in by_name.items()]


def curves_figure(panels: Sequence[Panel], as_accuracy: bool) -> Figure:
    """Draw panels on one scale, with a legend below. They show word accuracy if `as_accuracy`, and otherwise WER."""
    panels, names = panels[:_MOST_PANELS], list(dict.fromkeys(name for panel in panels for name in panel.curves))
    columns = min(len(panels), _MOST_COLUMNS)
    rows, is_small, is_slanted = math.ceil(len(panels) / columns), len(panels) > 2, max(map(len, panels[0].ticks)) > 8
    width = max(2.8 * columns if is_small else 4.6 * columns, 6.4)
    legend_columns = max(min(int(width / (0.7 + _LEGEND_INCHES_A_LETTER * max(map(len, names)))), len(names)), 1)
    below = 0.22 * math.ceil(len(names) / legend_columns) + 0.7 + is_slanted
    height = (2.5 if is_small else 3.4) * rows + below - 0.3
    figure, lines = Figure((width, height)), {}
    # Margins in inches: a layout engine would draw every label twice, and take longer than the scoring did.
    figure.subplots_adjust(0.8 / width, below / height, 1 - 0.15 / width, 1 - 0.3 / height, wspace=0.06, hspace=0.48)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes, panel in zip(grid.flat, panels):
        for name, points in panel.curves.items():
            wers, style = np.array(points, float).T, marked_line(names.index(name))
            value, low, high = 100 - wers if as_accuracy else wers
            [lines[name]] = axes.plot(value, **style)
            if len(value) > 1:
                axes.fill_between(range(len(value)), low, high, color=style["color"], alpha=0.12, linewidth=0)
            else:
                axes.vlines(0, low, high, color=style["color"], alpha=0.5)
        step, slant = math.ceil(len(panel.ticks) / _MOST_TICKS), {"rotation": 45, "ha": "right", "fontsize": 8}
        axes.set_xticks(
            range(0, len(panel.ticks), step), map(plain, panel.ticks[::step]), **slant if is_slanted else {}
        )
        axes.set_title(plain(panel.title), fontsize=10, y=1)
        axes.set_xlabel(panel.xlabel)
        axes.grid(alpha=0.3)
    shown = np.concatenate([line.get_ydata() for axes in grid.flat for line in axes.lines])
    margin, (bottom, top) = 0.15 * np.ptp(shown) + 2, grid[0, 0].get_ylim()  # a wide band must not flatten the curves
    grid[0, 0].set_ylim(max(bottom, shown.min() - margin), min(top, shown.max() + margin))
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel("Word accuracy (%)" if as_accuracy else "WER (%)")
    figure.legend(
        lines.values(), map(plain, lines), loc="lower center", ncols=legend_columns, frameon=False, fontsize=9
    )
    return figure
