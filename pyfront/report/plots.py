"""Figures for reports. They are drawn without pyplot, so no screen is needed."""

import io
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from pyfront.arrays import Array, Features
from pyfront.dsp.lpc import warp
from pyfront.errors import require
from pyfront.io.datadir import CLEAN
from pyfront.report.tables import Table
from pyfront.scoring.rejections import TradeOff
from pyfront.scoring.results import Result, snr_order

_STYLES = ("-", "--", ":", "-.")
_MARKERS = "os^Dv<>Ph*"
_FORMATS = ("png", "svg", "pdf")


def _plain(text: str) -> str:
    """Escape a label for Matplotlib, which reads `$` as mathematics and hides labels with a leading underscore."""
    return (" " * text.startswith("_") + text).replace("$", r"\$")


def _line_style(index: int) -> dict[str, Any]:
    return {"color": f"C{index % 10}", "linestyle": _STYLES[index // 10 % len(_STYLES)]}


def _marked_line(index: int) -> dict[str, Any]:
    return {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 3.5, "linewidth": 1.3, **_line_style(index)}


def render(figure: Figure, form: str) -> bytes:
    """Render a figure as png, svg or pdf. The same figure always gives the same bytes."""
    require(form in _FORMATS, f"a plot's file name must end in {', '.join('.' + name for name in _FORMATS)}")
    output = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "pyfront"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(
            output, format=form, dpi=110, metadata={"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(form)
        )
    return output.getvalue()


def accuracy_curves(results: Sequence[Result]) -> Figure | None:
    """Plot each system's word accuracy against SNR, with a panel for each noise of each set.

    Returns None if nothing was tested in noise.
    """
    conditions = list(results[0].errors)
    noises = list(dict.fromkeys(one[:2] for one in conditions if one.snr != CLEAN))
    if not noises:
        return None
    columns = min(len(noises), 4)
    rows, legend_rows = math.ceil(len(noises) / columns), math.ceil(len(results) / 4)
    width, height = max(2.8 * columns, 8), 2.5 * rows + 0.25 * legend_rows + 0.5
    figure = Figure((width, height))
    # Margins in inches: a layout engine would draw every label twice, and take longer than the scoring did.
    below = 0.25 * legend_rows + 0.75
    figure.subplots_adjust(0.8 / width, below / height, 1 - 0.1 / width, 1 - 0.3 / height, wspace=0.06, hspace=0.45)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes, noise in zip(panels.flat, noises):
        shown = sorted((one for one in conditions if one[:2] == noise), key=lambda one: snr_order(one.snr))
        for index, result in enumerate(results):
            accuracies = [100 - result.errors[one].wer for one in shown]
            axes.plot(accuracies, label=_plain(result.system), **_marked_line(index))
        axes.set_xticks(range(len(shown)), [one.snr for one in shown])
        axes.set_title(_plain(f"{noise[0]}: {noise[1]}"), fontsize=10, y=1)
        axes.set_xlabel("SNR (dB)")
        axes.grid(alpha=0.3)
    for axes in panels.flat[len(noises) :]:
        axes.remove()
    for axes in panels[:, 0]:
        axes.set_ylabel("Word accuracy (%)")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="lower center", ncols=4, frameon=False)
    return figure


def mean_curves(overviews: Mapping[str, Table]) -> Figure:
    """Plot word accuracy against SNR, with a panel for each `overview_table`, titled by its key."""
    header = next(iter(overviews.values())).header
    ticks = {
        column: name.removesuffix(" dB") for column, name in enumerate(header) if re.fullmatch("Clean|.* dB", name)
    }
    return _table_curves(overviews, ticks, "SNR (dB)")


def room_curves(tables: Mapping[str, Table]) -> Figure:
    """Plot word accuracy against the room, with a panel for each table from `room_tables`."""
    rooms = next(iter(tables.values())).header[2:-1]
    figure = _table_curves(tables, dict(enumerate(rooms, 2)), "Room (T60)", below=1.6)
    for axes in figure.axes:
        axes.set_xticks(axes.get_xticks(), map(_plain, rooms), rotation=50, ha="right", fontsize=8)
    return figure


def rejection_curves(trade_offs: Mapping[tuple[str, str, str], TradeOff]) -> Figure:
    """Plot unknown utterances rejected against correct words lost, with a panel for each kind of speech.

    A panel without unknown utterances shows the misrecognised ones instead. A dot marks the model's own threshold.
    """
    kinds = list(dict.fromkeys(speech for _, _, speech in trade_offs))
    figure = Figure((5.5 * len(kinds), 4), layout="constrained")
    for axes, kind in zip(figure.subplots(1, len(kinds), squeeze=False)[0], kinds):
        own = {f"{system}, {training}": one for (system, training, speech), one in trade_offs.items() if speech == kind}
        column, what = (1, "Unknown") if any(one.totals[1] for one in own.values()) else (2, "Misheard")
        for index, (name, one) in enumerate(own.items()):
            axes.plot(*one.shares[:, [0, column]].T, label=_plain(name), **_line_style(index))
            axes.plot(*one.as_set()[[0, column]], "o", color=_line_style(index)["color"])
        widest = max(30, *(one.as_set()[0] + 2 for one in own.values()))
        axes.set(title=f"{kind.capitalize()} speech", xlim=(0, widest), ylim=(0, 100), xlabel="Right words lost (%)")
        axes.set_ylabel(f"{what} utterances rejected (%)")
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right", fontsize=8)
    return figure


def _table_curves(overviews: Mapping[str, Table], ticks: dict[int, str], label: str, below: float = 0.55) -> Figure:
    """Plot a panel for each table, with a line for each row through the columns in `ticks`.

    `below` is the bottom margin for the tick labels, in inches.
    """
    names = list(dict.fromkeys(row[0] for table in overviews.values() for row in table.rows))
    legend = max(2.4, 0.6 + 0.076 * max(map(len, names)))  # inches
    width, height = 4.6 * len(overviews) + 0.2 + legend, max(4, 0.22 * len(names) + 0.6) + below - 0.55
    figure, lines = Figure((width, height)), {}
    figure.subplots_adjust(0.7 / width, below / height, 1 - legend / width, 1 - 0.35 / height, wspace=0.06)
    panels = figure.subplots(1, len(overviews), sharey=True, squeeze=False)[0]
    for axes, (title, table) in zip(panels, overviews.items()):
        for row in table.rows:
            [lines[row[0]]] = axes.plot([float(row[column]) for column in ticks], **_marked_line(names.index(row[0])))
        axes.set_xticks(range(len(ticks)), list(ticks.values()))
        axes.set(title=_plain(title), xlabel=label)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Word accuracy (%)")
    figure.legend(
        lines.values(),
        map(_plain, lines),
        loc="center left",
        bbox_to_anchor=(1 - (legend - 0.05) / width, 0.5),
        frameon=False,
        fontsize=9,
    )
    return figure


def spectra(panels: Mapping[str, Mapping[str, Array]], top: float, span: float, warping: float = 0) -> Figure:
    """Plot panels of spectra, each given in dB at even steps from 0 to `top` Hz.

    The plot reaches `span` dB below the highest peak. `warping` warps the frequency axis as a first-order all-pass
    filter with that coefficient does.
    """
    figure = Figure((max(9, 4 * len(panels)), 4.4), layout="constrained")
    peak = max(curve.max() for curves in panels.values() for curve in curves.values())

    scale = (lambda hertz: warp(np.pi * hertz / top, warping), lambda angle: top / np.pi * warp(angle, -warping))

    for axes, (title, curves) in zip(figure.subplots(1, len(panels), sharey=True, squeeze=False)[0], panels.items()):
        for index, (name, curve) in enumerate(curves.items()):
            axes.plot(np.linspace(0, top, len(curve)), curve, linewidth=1.1, label=_plain(name), **_line_style(index))
        axes.set_xscale("function", functions=scale)
        axes.set(title=_plain(title), xlabel="Frequency (Hz)", xlim=(0, top), ylim=(peak - span, peak + 5))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("dB")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def window_shapes(windows: Mapping[str, Array]) -> Figure:
    """Plot each named window beside its magnitude response in dB."""
    figure = Figure((11, 4.2), layout="constrained")
    time, frequency = figure.subplots(1, 2)
    for index, (name, window) in enumerate(windows.items()):
        response = np.abs(np.fft.rfft(window, 64 * len(window)))
        decibels = 20 * np.log10(np.maximum(response / response.max(), 1e-9))
        time.plot(window, label=_plain(name), **_line_style(index))
        frequency.plot(np.arange(len(decibels)) / 64, decibels, linewidth=1, **_line_style(index))
    time.set(title="Window", xlabel="Sample", ylabel="Weight")
    frequency.set(title="Magnitude response", xlabel="Frequency (DFT bins)", ylabel="dB", xlim=(0, 20), ylim=(-120, 3))
    for axes in (time, frequency):
        axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def feature_images(rows: Mapping[str, tuple[Features, Features]], seconds: float, titles: Sequence[str]) -> Figure:
    """Plot clean and noisy features side by side, with a row of images for each name.

    Each dimension is normalised by its clean mean and standard deviation, so that a shift caused by noise is visible.
    """
    figure = Figure((11, 0.6 + 1.5 * len(rows)), layout="constrained")
    panels = figure.subplots(len(rows), 2, sharex=True, sharey="row", squeeze=False)
    for pair, (name, both) in zip(panels, rows.items()):
        mean, deviation = np.nanmean(both[0], axis=0), np.maximum(np.nanstd(both[0], axis=0), 1e-6)
        for axes, features in zip(pair, both):
            extent = (0, seconds, -0.5, features.shape[1] - 0.5)
            scaled = ((features - mean) / deviation).T
            image = axes.imshow(scaled, "RdBu_r", aspect="auto", origin="lower", vmin=-3, vmax=3, extent=extent)
        pair[0].locator_params("y", integer=True, nbins=4)
        pair[0].set_ylabel(f"{_plain(name)}\ndimension")
    for top, bottom, title in zip(panels[0], panels[-1], titles):
        top.set_title(_plain(title))
        bottom.set_xlabel("Time (s)")
    figure.colorbar(image, ax=panels, shrink=0.8, label="Clean standard deviations")
    return figure
