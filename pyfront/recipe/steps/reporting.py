"""The report: one self-contained HTML page, with each table beside it as Markdown, CSV and LaTeX."""

import base64
import html
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyfront import __version__, config
from pyfront.io.atomic import atomic_file, write_text
from pyfront.recipe.engine.fingerprints import fingerprint
from pyfront.recipe.engine.step import Input, Step
from pyfront.recipe.steps.results import Scored, Scores
from pyfront.recipe.steps.scoring import read_details
from pyfront.scoring.aurora_tables import average_note, condition_table, distinct
from pyfront.scoring.bootstrap import RESAMPLES, Bootstrap, accuracy
from pyfront.scoring.comparison import Measured, PaperComparison, confusion_matrix, ranking
from pyfront.scoring.results import clean_conditions, headline
from pyfront.scoring.tables import Table

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 1150px; margin: auto;
  padding: 1em }
h2 { margin-top: 1.6em; border-bottom: 1px solid #ccc } h3 { font-size: 1em; margin-bottom: .3em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em .6em; text-align: right; white-space: nowrap; border-bottom: 1px solid #e3e3e3 }
th { border-bottom: 2px solid #888 } tr:nth-child(odd) td { background: #f6f7f9 }
.name { text-align: left; white-space: normal } .note { color: #555; font-size: .9em; margin-top: .3em }
.scroll { overflow-x: auto } img { max-width: 100% } summary { cursor: pointer }
.corpus { background: #fff6dd; padding: .6em .9em; border-left: 4px solid #e0a800 }
"""
_MAX_CONFUSION_WORDS = 60


class Report(Step):
    kind = "report"

    def __init__(self, scores: Scores) -> None:
        super().__init__(scores.folder / "report", f"Report in {scores.folder / 'report'}")
        self.scores, self.experiment = scores, scores.experiment
        self.trainings = distinct(system.training for system in scores.systems)
        self.systems = [system for training in self.trainings for system in self._trained(training)]
        self._page: list[str] = []
        self._markdown: list[str] = []
        self._written: list[Path] = []

    def _trained(self, training: str) -> list[Scored]:
        return [system for system in self.scores.systems if system.training == training]

    def settings(self) -> dict[str, Any]:
        systems = [
            (
                one.label,
                one.training,
                one.beyond_frontend,
                [table.rows for table in one.tunings],
                fingerprint(sorted(one.known)),
            )
            for one in self.systems
        ]
        texts = [self.scores.corpus, *self.scores.caveats]
        return {"systems": systems, "experiment": config.as_settings(self.experiment), "texts": texts}

    def inputs(self) -> list[Input]:
        folders = [folder for system in self.systems for _, folder in system.decoded]
        return [Input(folder / name) for folder in folders for name in ("conditions.json", "details.json")]

    def _heading(self, text: str) -> None:
        self._page.append(f"<h2>{html.escape(text)}</h2>")

    def _table(self, name: str, table: Table) -> None:
        self._page.append(table.html())
        self._markdown.append(table.markdown())
        for suffix, text in (("md", table.markdown()), ("csv", table.csv()), ("tex", table.latex())):
            self._written.append(self.folder / f"{name}.{suffix}")
            write_text(self._written[-1], text)

    def _curves(self, training: str) -> None:
        from pyfront.scoring import plots  # matplotlib is slow to load, and a current report does not need it

        figure = plots.accuracy_curves([system.result() for system in self._trained(training)])
        if figure is not None:
            image = plots.render(figure, "png")
            self._written.append(self.folder / f"accuracy_{training}.png")
            with atomic_file(self._written[-1]) as stream:
                stream.write(image)
            title = f"Accuracy against SNR, {training} training"
            self._page.append(
                f'<h3>{title}</h3><img alt="{title}" src="data:image/png;base64,{base64.b64encode(image).decode()}">'
            )

    def _measure(self) -> tuple[Bootstrap, list[Measured]]:
        bootstrap, measured = None, []
        for system in self.systems:
            details = read_details(system.decoded)
            utterances = {condition: row["utterances"] for condition, row in details.items()}
            bootstrap = bootstrap or Bootstrap(utterances)
            confusions: Counter[Any] = Counter()
            for condition in headline(details, self.experiment.snr_range):
                for said, heard, count in details[condition]["pairs"]:
                    confusions[said, heard] += count
            wers, cost = bootstrap.wers(utterances), system.cpu_seconds
            measured.append(Measured(system.label, system.training, wers, confusions, cost, system.beyond_frontend))
        assert bootstrap is not None
        return bootstrap, measured

    def _paper(self, comparison: PaperComparison) -> None:
        self._heading("Beside the paper")
        self._page.append(f"<p>{html.escape(comparison.paper.citation)}</p>")
        if comparison.paper.claims:
            self._table("claims", comparison.claims())
        for number, printed in enumerate(comparison.paper.tables, 1):
            self._table(f"paper_{number}", comparison.beside(printed))

    def work(self) -> Iterator[Path]:
        experiment = self.experiment
        bootstrap, measured = self._measure()
        conditions, snr_range = sorted(measured[0].wers), experiment.snr_range
        covered = headline(conditions, snr_range)
        method = (
            f"{average_note(conditions, snr_range)} Intervals and paired tests come from {RESAMPLES} resamples of the "
            f"{bootstrap.sources} source utterances. Made by pyfront {__version__}."
        )
        about = [self.scores.corpus, *self.scores.caveats]
        self._page.append(f"<h1>{html.escape(experiment.title)}</h1>")
        self._page += [f"<p class=corpus>{html.escape(text)}</p>" for text in about]
        self._page.append(f"<p class=note>{html.escape(method)}</p>")
        self._markdown += [f"{text}\n" for text in (*about, method)]
        self._table("overview", self.scores.overview())
        for training in self.trainings:
            systems = [system for system in measured if system.training == training]
            self._heading(f"{training.capitalize()} training")
            self._table(
                f"ranking_{training}",
                ranking(systems, covered, clean_conditions(conditions, snr_range), experiment.show_cost),
            )
            self._curves(training)
            best = max(systems, key=lambda system: accuracy(system.wers, covered).value)
            if len({word for pair in best.confusions for word in pair}) <= _MAX_CONFUSION_WORDS:
                self._table(f"confusions_{training}", confusion_matrix(best))
        if experiment.paper:
            self._paper(PaperComparison(experiment.paper, measured, covered))
        self._heading("Each system")
        for system in self.systems:
            name = f"systems/{system.label}_{system.training}"
            self._page.append(f"<details><summary>{html.escape(system.label)}, {system.training} training</summary>")
            for fold, table in enumerate(system.tunings, 1):
                self._table(f"{name}_tuning" + (f"_fold{fold}" if len(system.tunings) > 1 else ""), table)
            self._table(name, condition_table(system.result(), snr_range))
            self._page.append("</details>")
        head = (
            '<!doctype html>\n<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        )
        head += f"<title>{html.escape(experiment.title)}</title><style>{_STYLE}</style>"
        for name, lines in (("report.html", [head, *self._page, "</html>\n"]), ("report.md", self._markdown)):
            self._written.append(self.folder / name)
            write_text(self._written[-1], "\n".join(lines))
        for old in self.folder.rglob("*"):  # tables of an earlier run would pass for this one's
            if old.suffix in (".md", ".csv", ".tex", ".png") and old not in self._written:
                old.unlink()
        yield from self._written
