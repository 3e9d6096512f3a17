"""Gathering the scores of a run's systems into results.csv and results.md."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

from pyfront.io.atomic import write_under_lock
from pyfront.recipe.engine.console import conclude, detail
from pyfront.recipe.experiments import Experiment
from pyfront.recipe.steps.scoring import read_details, read_errors
from pyfront.scoring.aurora_tables import condition_table, overview_table, summary_table
from pyfront.scoring.results import Result, headline, results_csv
from pyfront.scoring.tables import Table

Decoded: TypeAlias = list[tuple[str, Path]]  # each test set's name and folder, in each fold


class Scored(NamedTuple):
    """One system on one training set."""

    label: str
    training: str
    folder: Path  # for its own results.csv
    repeats: list[Decoded]
    tunings: dict[str, Table]  # by fold and repeat, as the end of a file name
    cpu_seconds: float
    beyond_frontend: str  # what else it changes from the first system, if anything
    known: set[str]  # the source utterances whose speakers it was trained on
    about: tuple[str, str]  # what its file says it is, and its parts
    augmented: bool
    window: tuple[float, float] | None  # its frame and effective length in ms, unless tuning varied them

    @property
    def decoded(self) -> Decoded:
        return [item for repeat in self.repeats for item in repeat]

    def result(self) -> Result:
        return Result(self.label, self.training, read_errors(self.decoded))


def _known_and_new(system: Scored, snr_range: Sequence[int]) -> list[str]:
    details, cells = read_details(system.decoded), []
    for is_known in (True, False):
        wers = []
        for condition in headline(details, snr_range):
            rows = [row for row in details[condition]["utterances"] if (row[0] in system.known) == is_known]
            if words := sum(row[1] for row in rows):
                wers.append(100 * sum(row[2] for row in rows) / words)
        cells.append(f"{100 - sum(wers) / len(wers):.1f}" if wers else "")
    return cells


@dataclass(frozen=True)
class Scores:
    """All that one experiment, or a plain run, has scored."""

    name: str
    experiment: Experiment
    systems: list[Scored]
    folder: Path
    corpus: str  # its description
    caveats: list[str]
    speaker_of: dict[str, str]  # each source utterance of the test sets
    data: list[Path]  # all that was trained and tested on

    @property
    def augmented(self) -> set[str]:
        return {system.label for system in self.systems if system.augmented}

    def overview(self) -> Table:
        """Word accuracy by SNR and set, and for known and new speakers apart if any test speaker is in training."""
        snr_range = self.experiment.snr_range
        table = overview_table([system.result() for system in self.systems], snr_range)
        if not any(system.known for system in self.systems):
            return table
        rows = [row + _known_and_new(system, snr_range) for row, system in zip(table.rows, self.systems)]
        note = f"{table.note} Test speakers are also in training: Known is their average, and New that of any others."
        return replace(table, header=[*table.header, "Known", "New"], rows=rows, note=note)


def _write(folder: Path, results: list[Result], augmented: set[str], paragraphs: list[str]) -> None:
    write_under_lock(folder / "results.csv", results_csv(results, augmented))
    write_under_lock(folder / "results.md", "\n".join(paragraphs))


def write_results(run: list[Scores], folder: Path) -> None:
    """Each experiment's into its own folder, and all of them into `folder`."""
    uses = Counter((system.label, system.training) for scores in run for system in scores.systems)
    every_result, every_paragraph = [], [f"{run[0].corpus}\n"]
    every_augmented: set[str] = set()
    for scores in run:
        results, snr_range = [system.result() for system in scores.systems], scores.experiment.snr_range
        for system, result in zip(scores.systems, results):
            write_under_lock(system.folder / "results.csv", results_csv([result], scores.augmented & {system.label}))
            is_shared = uses[system.label, system.training] > 1
            every_result.append(result._replace(system=f"{scores.name}/{system.label}") if is_shared else result)
            every_augmented |= {every_result[-1].system} if system.augmented else set()
        tables = [table for system in scores.systems for table in system.tunings.values()]
        tables += [*(condition_table(result, snr_range) for result in results), summary_table(results, snr_range)]
        tables = [table.marking(scores.augmented) for table in tables]
        overview, caveats = scores.overview().marking(scores.augmented), [f"{caveat}\n" for caveat in scores.caveats]
        paragraphs = [*caveats, *(table.markdown() for table in (overview, *reversed(tables)))]
        _write(scores.folder, results, scores.augmented, [f"{scores.corpus}\n", *paragraphs])
        heading = [f"{scores.experiment.title}\n"] if len(run) > 1 else []
        every_paragraph += [*(f"## {line}" for line in heading), *paragraphs]
        detail("\n".join(["", *(table.text() for table in tables)]), to_stdout=True)
        conclude("".join(["\n", *heading, overview.text(), *caveats]).rstrip())
    _write(folder, every_result, every_augmented, every_paragraph)
    conclude(f"\n{run[0].corpus}")
