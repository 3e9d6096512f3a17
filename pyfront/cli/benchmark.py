"""The `pyfront benchmark` command, which measures speed against baselines."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from pyfront.benchmarks import Measurement
from pyfront.benchmarks.features import measure_features
from pyfront.benchmarks.kaldi import against_kaldi, has_kaldi
from pyfront.benchmarks.live import Live, measure_live
from pyfront.benchmarks.runs import Runs, other_version
from pyfront.corpus.noises import list_noises
from pyfront.errors import require
from pyfront.options import Parser, absolute, positive
from pyfront.report.tables import Table


def _row(one: Measurement) -> list[str]:
    ratio = one.own_cost / one.yardstick_cost
    verdict = ["", ""] if one.target is None else [f"{one.target:g}", "met" if ratio <= one.target else "missed"]
    return [one.work, one.yardstick, f"{one.own_cost:.2f}", f"{one.yardstick_cost:.2f}", f"{ratio:.3f}", *verdict]


def _show(title: str, measurements: Iterable[Measurement]) -> None:
    header = ["Work", "Baseline", "Ours", "Its", "Ratio", "Target", ""]
    print(Table(title, header, list(map(_row, measurements)), labels=2).text(), end="", flush=True)


def _show_live(system: str, rows: Iterable[Live]) -> None:
    header = ["Noise", "Median delay", "Nine in ten", "Accuracy", "Each from its file"]
    cells = [[one.noise, *(f"{x:.2f}" for x in one[1:3]), *(f"{x:.1f}" for x in one[3:])] for one in rows]
    print(Table(f"{system}, live: seconds from the end of speech to its words", header, cells).text(), end="")


def benchmark(parser: Parser) -> None:
    text = "measure only this part; otherwise features, recipe and, if it is installed, kaldi"
    parser.option("--only", None, text, choices=("features", "recipe", "kaldi", "jobs", "live"))
    parser.option("--repeats", 5, "how many times to do each piece of work", type=positive)
    parser.option("--against", "d9975fd", "the baseline for whole runs: a commit, or the folder of a checkout")
    text = "those of `recipe` (default: mfcc_mvn vts); later parts take the first (default for live: best)"
    parser.option("--systems", None, text, metavar='"A B"')
    parser.option("--noise-dir", None, "further noises for `live`", type=absolute, metavar="DIR")
    parser.add_argument("corpus", type=absolute, metavar="CORPUS_DIR", help="in Aurora-2's format")
    arguments = parser.read()
    parts = [arguments.only] if arguments.only else ["features", "recipe", *["kaldi"] * has_kaldi()]
    usual = ["best"] if arguments.only == "live" else ["mfcc_mvn", "vts"]
    systems = usual if arguments.systems is None else arguments.systems.split()
    require(arguments.only == "live" or not arguments.noise_dir, "--noise-dir needs --only live")
    require(systems, "--systems is empty")
    with tempfile.TemporaryDirectory() as folder:
        given = arguments.corpus, Path(folder), arguments.repeats
        if "features" in parts:
            _show("From files to an archive: CPU microseconds for each frame", measure_features(*given))
        if "recipe" in parts:
            found = Runs(*given).against(other_version(arguments.against, Path(folder)), arguments.against, systems)
            _show("run.sh, stages 0 to 6 with one job: median CPU seconds", found)
        if "kaldi" in parts:
            _show("The same experiment in Kaldi: median CPU seconds", [against_kaldi(*given, systems[0])])
        if "jobs" in parts:
            _show("run.sh, stages 0 to 6: median seconds of wall time", Runs(*given).two_jobs(systems[0]))
        if "live" in parts:
            noises = list_noises(arguments.noise_dir) if arguments.noise_dir else {}
            _show_live(systems[0], measure_live(Runs(*given).train(systems[0]), arguments.corpus, noises))
