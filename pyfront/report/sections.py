"""What goes into the report, and in which order."""

import datetime
from collections import Counter
from dataclasses import replace
from typing import Any

from pyfront.engine.fingerprints import fingerprint
from pyfront.io.datadir import CLEAN
from pyfront.records import CHOSEN, COMPARED_PARTS, DOUBTS, NO_TRAINING, read_details, read_errors
from pyfront.report import plots
from pyfront.report.aurora_tables import condition_table, distinct, error_kinds_table
from pyfront.report.comparison import (
    PaperComparison,
    RowStatistics,
    advice_on_folds,
    confusion_matrix,
    ranking,
    rejection_table,
    window_lengths,
)
from pyfront.report.page import Page
from pyfront.report.results import UNUSABLE_FILE, ResultTable, unusable_csv
from pyfront.report.rows import Row
from pyfront.report.tables import Table, shown_name
from pyfront.scoring.estimates import accuracy
from pyfront.scoring.paper import Paper
from pyfront.scoring.rejections import Judged, TradeOff
from pyfront.scoring.results import Condition, Result, clean_conditions, headline, mean_wer
from pyfront.scoring.sign_flips import FEWEST_SPEAKERS, SignFlips

_MAX_CONFUSION_WORDS = 60


def _scope_of_intervals(speakers: int, folds: int, repeats: int, is_trained: bool) -> str:
    if speakers < FEWEST_SPEAKERS:
        text = f"There are no intervals: they need {FEWEST_SPEAKERS} test speakers, and this run has {speakers}."
    else:
        text = f"Intervals and p-values cover the choice of the {speakers} test speakers, but not that of the noises."
    if not is_trained:
        return text
    if folds > 1:
        text += f" They also cover the variance between the trainings of the {folds} folds."
        return text + advice_on_folds(folds)
    if repeats > 1:
        return f"{text} They also cover the variance between trainings, as far as {repeats} repeats show it."
    return (
        f"{text} Each system was trained once, so they do not cover the variance between trainings, which can move a "
        "figure by several points. Add --repeats 5 to cover it."
    )


def _choices(systems: list[Row]) -> Table:
    rows = []
    for system in systems:
        names = [row[0] for table in system.tunings.values() for row in table.rows if row[-1] == CHOSEN]
        counts = Counter(name.partition("@")[2] for name in names).most_common()
        rows += [[system.label, system.training, ", ".join(f"{name} ({n})" for name, n in counts)]] * bool(counts)
    note = "In brackets: how many folds and repeats chose it."
    return Table("Choices on development data", ["System", "Training", "Chosen"], rows, 3, note)


def _each_repeat(systems: list[Row], covered: list[Condition]) -> Table:
    rows = []
    for system in systems:
        wers = [mean_wer(Result("", "", read_errors(repeat)), covered) or 0.0 for repeat in system.repeats]
        rows.append([system.label, system.training, *(f"{100 - wer:.1f}" for wer in wers)])
    numbers = [str(number + 1) for number in range(len(systems[0].repeats))]
    return Table("Average word accuracy (%) of each repeat", ["System", "Training", *numbers], rows, 2)


def _beyond_frontend(system: Row, baseline: Row) -> str:
    """Name the parts after the front end and transforms in which a system differs from the baseline, if any."""
    pairs = [
        (record.options, baseline.trainings.get(place, baseline.first).options)
        for place, record in system.trainings.items()
    ]
    if not all("model" in side for pair in pairs for side in pair):
        return "" if system is baseline else "unknown"
    return ", ".join(part for part in COMPARED_PARTS if any(own.get(part) != other.get(part) for own, other in pairs))


def _provenance(systems: list[Row], command: str) -> Table:
    records = [record for system in systems for _, record in system.folders]
    rows = [
        ["Command", command],
        ["Commit", "; ".join(distinct(record.commit for record in records))],
        ["Packages", "; ".join(distinct(record.packages or "unknown" for record in records))],
        ["Corpus fingerprint", fingerprint(sorted({one for record in records for one in record.data.values()}))[:16]],
        ["Date", datetime.date.today().isoformat()],
    ]
    return Table("Provenance", ["Item", "Value"], rows, 2)


class Sections:
    """The sections of the report on one table's rows. `command` is the one that gives these results."""

    def __init__(self, scores: ResultTable, command: str) -> None:
        self.scores, self.command, self.snr_range = scores, command, scores.experiment.snr_range
        trainings = distinct(system.training for system in scores.systems)
        self.trainings = [one for one in trainings if one != NO_TRAINING] or trainings
        self.systems = sorted(scores.systems, key=lambda system: trainings.index(system.training))
        self._folds = len(set(self.systems[0].fold_of.values()))

    def _trained(self, training: str) -> list[Row]:
        """List the systems that are compared under a training. Zero-shot ones are compared under each."""
        return [system for system in self.scores.systems if system.training in (training, NO_TRAINING)]

    def _measure(self, system: Row, flips: SignFlips) -> RowStatistics:
        repeats = [read_details(decoded) for decoded in system.repeats]
        confusions: Counter[Any] = Counter()
        for details in repeats:
            for condition in headline(details, self.snr_range):
                for said, recognised, count in details[condition]["pairs"]:
                    confusions[said, recognised] += count
        wers = flips.wers([{condition: row["utterances"] for condition, row in one.items()} for one in repeats])
        beyond = _beyond_frontend(system, self._trained(system.training)[0])
        return RowStatistics(system.label, system.training, wers, confusions, system.cpu_seconds, beyond)

    def _panels(self, table: Table) -> dict[str, Table]:
        rows = self.scores.marked(table).rows
        return {
            f"{training.capitalize()} training": replace(
                table, rows=[row for row in rows if row[1] in (training, NO_TRAINING)]
            )
            for training in self.trainings
        }

    def _overview(self, page: Page) -> None:
        table = self.scores.overview()
        page.table("overview", table)
        if any(name.endswith(" dB") for name in table.header):
            curves = plots.mean_curves(self._panels(table))
            page.picture("mean_accuracy", "Mean over the noises", plots.render(curves, "png"))
        for name, table in self.scores.by_room().items():
            page.table(f"by_room_{name}", table)
            page.picture(f"by_room_{name}", table.title, plots.render(plots.room_curves(self._panels(table)), "png"))
        for name, table in self.scores.by_degradation().items():
            page.table(f"by_degradation_{name}", table)
        page.table("error_kinds", error_kinds_table([system.result for system in self.systems], self.snr_range))
        about = {system.label: [system.label, system.first.about, system.outline] for system in self.systems}
        page.table("descriptions", Table("The systems", ["System", "Is", "Parts"], list(about.values()), 3))

    def _training(self, page: Page, training: str, systems: list[RowStatistics], conditions: list[Condition]) -> None:
        covered = headline(conditions, self.snr_range)
        page.heading(f"{training.capitalize()} training")
        clean = clean_conditions(conditions, self.snr_range)
        table = ranking(systems, covered, clean, self.scores.experiment.show_cost)
        page.table(f"ranking_{training}", replace(table, note=table.note + advice_on_folds(self._folds)))
        results = [
            one.result._replace(system=shown_name(one.label, one.first.augmented, one.first.outside_data))
            for one in self._trained(training)
        ]
        if figure := plots.accuracy_curves(results):
            title = f"Accuracy against SNR, {training} training"
            page.picture(f"accuracy_{training}", title, plots.render(figure, "png"))
        first = max(systems, key=lambda system: accuracy(system.wers, covered).value)
        if len({word for pair in first.confusions for word in pair}) <= _MAX_CONFUSION_WORDS:
            page.table(f"confusions_{training}", confusion_matrix(first))

    def _rejection(self, page: Page, conditions: list[Condition]) -> None:
        clean, trade_offs = clean_conditions(conditions, self.snr_range), {}
        noisy = [one for one in headline(conditions, self.snr_range) if one.snr != CLEAN]
        for system in (one for one in self.systems if any((folder / DOUBTS).exists() for _, folder in one.decoded)):
            details = read_details(system.decoded)
            for speech, own in (("clean", clean or [one for one in conditions if one.snr == CLEAN]), ("noisy", noisy)):
                if rows := [Judged(*row) for condition in own for row in details[condition]["refusals"]]:
                    trade_offs[system.label, system.training, speech] = TradeOff(rows)
        if trade_offs:
            page.heading("Rejecting unknown speech")
            page.table("refusals", rejection_table(trade_offs))
            title = "What rejection catches, against what it loses; a dot marks the model's own threshold"
            page.picture("refusals", title, plots.render(plots.rejection_curves(trade_offs), "png"))

    def _paper(self, page: Page, paper: Paper, measured: list[RowStatistics], covered: list[Condition]) -> None:
        comparison = PaperComparison(paper, measured, covered, self._folds)
        page.heading("Beside the paper")
        page.paragraph(paper.citation)
        if paper.new_speakers and any(system.known for system in self.systems):
            text = "The paper tests only on new speakers and this run does not. Add --folds 6 for a fair verdict."
            page.paragraph(text, "corpus")
        if paper.claims:
            page.table("claims", comparison.claims())
        if paper.show_windows:
            lengths = {system.label: system.window for system in self._trained(self.trainings[0]) if system.window}
            systems = [system for system in measured if system.training == self.trainings[0]]
            page.table("windows", window_lengths(systems, lengths, covered))
        for number, printed in enumerate(paper.tables, 1):
            page.table(f"paper_{number}", comparison.beside(printed))

    def _each_system(self, page: Page, covered: list[Condition]) -> None:
        page.heading("Each system")
        if len(self.systems[0].repeats) > 1:
            page.table("repeats", _each_repeat(self.systems, covered))
        if (choices := _choices(self.systems)).rows:
            page.table("choices", choices)
        for system in self.systems:
            name = "systems/" + f"{system.label}_{system.training}".replace("/", "_")
            tables = {f"{name}_tuning{part}": table for part, table in system.tunings.items()}
            tables[name] = condition_table(system.result, self.snr_range)
            page.folded(f"{system.label}, {system.training} training", tables)

    def files(self) -> dict[str, bytes]:
        """Return the content of each of the report's files, by its name."""
        scores, flips = self.scores, SignFlips(self.systems[0].speaker_of, self.systems[0].fold_of)
        measured = [self._measure(system, flips) for system in self.systems]
        conditions = sorted(measured[0].wers)
        covered = headline(conditions, self.snr_range)
        page = Page(scores.experiment.title, scores.marked)
        scope = _scope_of_intervals(
            flips.speakers, self._folds, len(self.systems[0].repeats), self.trainings != [NO_TRAINING]
        )
        for text in filter(None, (scores.corpus, *scores.caveats, scope)):
            page.paragraph(text, "corpus")
        self._overview(page)
        for training in self.trainings:
            self._training(
                page, training, [one for one in measured if one.training in (training, NO_TRAINING)], conditions
            )
        self._rejection(page, conditions)
        if scores.experiment.paper:
            self._paper(page, scores.experiment.paper, measured, covered)
        self._each_system(page, covered)
        page.table("provenance", _provenance(self.systems, self.command))
        if unusable := unusable_csv(self.systems):
            page.write(UNUSABLE_FILE, unusable)
        return page.finish()
