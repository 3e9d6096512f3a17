"""`pyfront benchmark`."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from pyfront.benchmarks import Measurement
from pyfront.benchmarks.features import measure_features
from pyfront.benchmarks.runs import RELEASE, TARGETS, Runs, other_version
from pyfront.cli.parser import Parser, absolute, positive
from pyfront.errors import require
from pyfront.scoring.tables import Table


def _row(one: Measurement) -> list[str]:
    ratio = one.own_cost / one.yardstick_cost
    verdict = ["", ""] if one.target is None else [f"{one.target:g}", "met" if ratio <= one.target else "missed"]
    return [one.work, one.yardstick, f"{one.own_cost:.2f}", f"{one.yardstick_cost:.2f}", f"{ratio:.3f}", *verdict]


def _show(title: str, measurements: Iterable[Measurement]) -> None:
    header = ["Work", "Baseline", "Ours", "Its", "Ratio", "Target", ""]
    print(Table(title, header, list(map(_row, measurements)), labels=2).text(), end="", flush=True)


def benchmark(parser: Parser) -> None:
    text = "measure only this part; `jobs`, which needs a large corpus, is otherwise left out"
    parser.option("--only", None, text, choices=("features", "recipe", "jobs"))
    parser.option("--repeats", 5, "how many times to do each piece of work", type=positive)
    parser.option("--against", RELEASE, "the baseline for whole runs: a commit, or the folder of a checkout")
    parser.option("--systems", " ".join(TARGETS), "those of the whole runs; `jobs` takes the first", metavar='"A B"')
    parser.add_argument("corpus", type=absolute, metavar="CORPUS_DIR", help="in Aurora-2's format")
    arguments = parser.read()
    parts, systems = [arguments.only] if arguments.only else ["features", "recipe"], arguments.systems.split()
    require(systems, "--systems is empty")
    with tempfile.TemporaryDirectory() as folder:
        given = arguments.corpus, Path(folder), arguments.repeats
        if "features" in parts:
            _show("From files to an archive: CPU microseconds for each frame", measure_features(*given))
        if "recipe" in parts:
            found = Runs(*given).against(other_version(arguments.against, Path(folder)), arguments.against, systems)
            _show("run.sh, stages 0 to 6 with one job: median CPU seconds", found)
        if "jobs" in parts:
            _show("run.sh, stages 0 to 6: median seconds of wall time", Runs(*given).two_jobs(systems[0]))
