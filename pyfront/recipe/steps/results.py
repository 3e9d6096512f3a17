"""Gathering the scores of a run's systems into results.csv and results.md."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pyfront.io.atomic import write_text
from pyfront.recipe.engine.console import conclude, detail
from pyfront.recipe.experiments import Experiment
from pyfront.recipe.steps.scoring import read_errors
from pyfront.scoring.aurora_tables import condition_table, overview_table, summary_table
from pyfront.scoring.results import Result, results_csv
from pyfront.scoring.tables import Table


class Scored(NamedTuple):
    """One system after one training."""

    label: str
    training: str
    folder: Path  # for its own results.csv
    decoded: dict[str, Path]  # by test set
    tuning: Table | None
    cpu_seconds: float
    beyond_frontend: str  # what else it changes from the first system, if anything

    def result(self) -> Result:
        return Result(self.label, self.training, read_errors(self.decoded))


@dataclass(frozen=True)
class Scores:
    """All that one experiment, or a plain run, has scored."""

    name: str
    experiment: Experiment
    systems: list[Scored]
    folder: Path
    corpus: str  # its description
    caveats: list[str]


def _write(folder: Path, results: list[Result], paragraphs: list[str]) -> None:
    write_text(folder / "results.csv", results_csv(results))
    write_text(folder / "results.md", "\n".join(paragraphs))


def write_results(run: list[Scores], folder: Path) -> None:
    """Each experiment's into its own folder, and all of them into `folder`."""
    uses = Counter((system.label, system.training) for scores in run for system in scores.systems)
    every_result, every_paragraph = [], [f"{run[0].corpus}\n"]
    for scores in run:
        results, snr_range = [system.result() for system in scores.systems], scores.experiment.snr_range
        for system, result in zip(scores.systems, results):
            write_text(system.folder / "results.csv", results_csv([result]))
            is_shared = uses[system.label, system.training] > 1
            every_result.append(result._replace(system=f"{scores.name}/{system.label}") if is_shared else result)
        tables = [system.tuning for system in scores.systems if system.tuning]
        tables += [*(condition_table(result, snr_range) for result in results), summary_table(results, snr_range)]
        overview, caveats = overview_table(results, snr_range), [f"{caveat}\n" for caveat in scores.caveats]
        paragraphs = [*caveats, *(table.markdown() for table in (overview, *reversed(tables)))]
        _write(scores.folder, results, [f"{scores.corpus}\n", *paragraphs])
        heading = [f"{scores.experiment.title}\n"] if len(run) > 1 else []
        every_paragraph += [*(f"## {line}" for line in heading), *paragraphs]
        detail("\n".join(["", *(table.text() for table in tables)]), "stdout")
        conclude("".join(["\n", *heading, overview.text(), *caveats]).rstrip())
    _write(folder, every_result, every_paragraph)
    conclude(f"\n{run[0].corpus}")
