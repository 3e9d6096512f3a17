"""`pyfront benchmark`."""

import tempfile
from pathlib import Path

from pyfront.benchmarks import Benchmark, Measurement
from pyfront.cli.parser import Parser, absolute, positive
from pyfront.scoring.tables import Table


def _row(one: Measurement) -> list[str]:
    ratio = one.microseconds / one.yardstick_microseconds
    shown = [f"1/{1 / value:.1f}" if one.target < 1 else f"{value:.2f}" for value in (ratio, one.target)]
    times = [f"{value:.2f}" for value in (one.microseconds, one.yardstick_microseconds)]
    return [one.work, one.yardstick, *times, *shown, "met" if ratio <= one.target else "missed"]


def benchmark(parser: Parser) -> None:
    parser.option("--only", None, "measure only this part", choices=("features", "recipe"))
    parser.option("--repeats", 1, "how many times to do each piece of work", type=positive)
    parser.add_argument("corpus", type=absolute, metavar="CORPUS_DIR", help="in Aurora-2's format")
    arguments = parser.read()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Benchmark(arguments.corpus, Path(scratch), arguments.repeats)
        parts = {"features": bench.features, "recipe": bench.recipe}
        rows = [_row(one) for name, part in parts.items() if arguments.only in (None, name) for one in part()]
    header = ["Work", "Yardstick", "Ours", "Its", "Ratio", "Target", ""]
    print(Table("CPU microseconds for each frame, on one thread", header, rows, labels=2).text(), end="")
