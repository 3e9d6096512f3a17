"""Write every table and picture of results in the README and docs/, from the CSV files in docs/measured/.

A page marks each place with `<!-- measured: NAME -->` and `<!-- end -->`. NAME is RUN/TABLE, RUN for its command, or
the name of a table that joins several runs.
"""

import csv
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import fmean

from pyfront import config
from pyfront.errors import PyfrontError, require, unknown
from pyfront.io.atomic import write_text
from pyfront.options import Parser, absolute
from pyfront.report import plots
from pyfront.report.conditions import Interval
from pyfront.report.curves import Panel, curves_figure
from pyfront.report.tables import Table

DOCS = Path(__file__).resolve().parent
MEASURED = DOCS / "measured"
PLAN = config.read_yaml(MEASURED / "runs.yaml")
_PLACE = re.compile(r"(<!-- measured: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
_LEADERBOARDS = {"new_speakers": "Digits", "speech_commands": "Speech Commands"}


def _as_table(header: list[str], rows: list[list[str]]) -> Table:
    """Names come before the first column of figures."""
    figures = [any(re.fullmatch(r"[-+]?[0-9.]+( \[.*)?", cell) for cell in column) for column in zip(*rows)]
    return Table("", header, rows, figures.index(True) if any(figures) else len(header))


def _read(name: str, folder: Path = MEASURED) -> Table:
    lines = csv.reader((folder / f"{name}.csv").read_text("utf-8").splitlines())
    header, *rows = ([cell.removeprefix("'") for cell in line] for line in lines)  # that mark is for spreadsheets
    while header[-1].endswith(" high"):  # the ends of an interval go back into brackets
        column = header.index(header[-1].removesuffix(" high"))
        for row in rows:
            row[column] += f" [{row[-2]}, {row[-1]}]" if row[-1] else ""
        header, rows = header[:-2], [row[:-2] for row in rows]
    return _as_table(header, rows)


def _cell(name: str, key: list[str], column: str) -> str:
    table = _read(name)
    [row] = [row for row in table.rows if row[: len(key)] == key]
    return row[table.header.index(column)]


def _by_system(name: str) -> dict[str, dict[str, str]]:
    """A name may be followed by marks."""
    table = _read(name)
    return {row[0].split()[0]: dict(zip(table.header, row)) for row in table.rows}


def _headline() -> Table:
    rankings, rows = [_by_system(f"{run}/ranking_clean") for run in _LEADERBOARDS], []
    columns = {"Clean": "clean", "Accuracy (%)": "20 to 0 dB"}
    for system, method in PLAN["headline"].items():
        found = [ranking[system] for ranking in rankings]
        rows.append([found[-1]["System"], method, *(own[name] for own in found for name in columns)])
    figures = [f"{corpus}, {name}" for corpus in _LEADERBOARDS.values() for name in columns.values()]
    return _as_table(["System", "Method", *figures], rows)


def _peers() -> Table:
    rows = []
    for system, training, speakers, runs, tool, theirs in _read("peers").rows:
        ours = fmean(float(_cell(f"{run}/overview", [system, training], "Average")) for run in runs.split())
        rows.append([system, training, speakers, tool, theirs, f"{ours:.1f}"])
    return _as_table(["System", "Training", "Speakers", "Other tool", "Theirs", "Ours"], rows)


def _rows_of(system: str, runs: list[str]) -> list[dict[str, str]]:
    """From the overviews that have it, where a name may be followed by marks. A fold that two runs have counts once."""
    tables = [(run.partition("_")[2], _read(f"{run}/overview")) for run in reversed(runs)]
    rows = {
        (fold, row[1]): dict(zip(table.header, row))
        for fold, table in tables
        for row in table.rows
        if row[0].split()[0] == system
    }
    return list(rows.values())


def _acoustic(training: str) -> Table:
    corpora, columns, rows = PLAN["acoustic"][training], {"Clean": "clean", "Average": "20 to 0 dB"}, []
    for system in PLAN["acoustic"]["systems"]:
        found = [[row for row in _rows_of(system, runs) if row["Training"] == training] for runs in corpora.values()]
        means = [f"{fmean(float(row[name]) for row in own):.1f}" if own else "" for own in found for name in columns]
        rows += [[found[0][0]["System"], *means]] if found[0] else []
    return _as_table(["System", *(f"{corpus}, {name}" for corpus in corpora for name in columns.values())], rows)


def _networks() -> Table:
    rows = []
    for paper, pair in PLAN["papers"].items():
        cells = []
        for model in ("", "@model=tdnn"):
            own, baseline = (_cell("networks/overview", [system + model], "Average") for system in pair)
            cells += [own, baseline, f"{float(own) - float(baseline):+.1f}"]
        rows.append([paper, *pair, *cells])
    columns = [name for model in ("GMM", "Network") for name in (model, "Its baseline", "Gain")]
    return _as_table(["Paper", "System", "Baseline", *columns], rows)


def _content(name: str) -> str:
    if name in PLAN["runs"]:
        made = {row[0]: row[1] for row in _read(f"{name}/provenance").rows}
        return f"`{made['Command']}` ({made['Date']}, commit {made['Commit']})\n"
    joined = {"headline": _headline, "peers": _peers, "papers": _networks}
    joined |= {"acoustic": lambda: _acoustic("clean"), "acoustic_multi": lambda: _acoustic("multi")}
    return (joined[name]() if name in joined else _read(name)).markdown().partition("\n\n")[2]


def filled_pages() -> dict[Path, str]:
    pages = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]
    return {
        page: _PLACE.sub(lambda place: f"{place[1]}\n{_content(place[2])}\n{place[3]}", page.read_text("utf-8"))
        for page in pages
    }


def _picture() -> bytes:
    panels = []
    for run, title in _LEADERBOARDS.items():
        table = _read(f"{run}/overview")
        rows = {row[0]: row for row in table.rows}
        ticks = {
            n: name.removesuffix(" dB") for n, name in enumerate(table.header) if re.fullmatch("Clean|.* dB", name)
        }
        points = {one: [Interval(100 - float(rows[one][n]), None, None) for n in ticks] for one in PLAN["picture"]}
        panels.append(Panel(title, "SNR (dB)", list(ticks.values()), points))
    return plots.render(curves_figure(panels, as_accuracy=True), "png")


def measure(name: str, work: Path, more: list[str]) -> None:
    """Run it, and keep its tables. The command is kept with its variables, and so without anyone's paths."""
    if name not in PLAN["runs"]:
        raise unknown("run", name, PLAN["runs"])
    options, kept = PLAN["runs"][name]["options"], MEASURED / name
    unset = [variable for variable in re.findall(r"\$(\w+)", options) if not os.environ.get(variable)]
    require(not unset, f"the run {name} needs ${' and $'.join(unset)}; see docs/results.md")
    command = [str(DOCS.parent / "run.sh"), *map(os.path.expandvars, shlex.split(options)), f"--work-dir={work}", *more]
    done = subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8")
    reports = re.findall(r"(?m)^Report: (.*)/report.html$", done.stdout)
    require(done.returncode == 0 and reports, f"the run {name} gave no report; its old tables are kept")
    tables = {table: _read(table, Path(reports[0])) for table in [*PLAN["runs"][name]["tables"], "provenance"]}
    tables["provenance"].rows[0][1] = f"./run.sh {options}"
    shutil.rmtree(kept, ignore_errors=True)
    for table, content in tables.items():
        write_text(kept / f"{Path(table).name}.csv", content.csv())


def main() -> None:
    parser = Parser("docs/make.py", __doc__, sys.argv[1:])
    parser.option("--measure", "", "first repeat these runs of docs/measured/runs.yaml, or `all`", metavar='"A B"')
    parser.option("--work-dir", DOCS.parent, "of those runs; other options go to run.sh too", type=absolute)
    arguments = parser.read(keep_other_options=True)
    for name in PLAN["runs"] if arguments.measure == "all" else arguments.measure.split():
        measure(name, arguments.work_dir, parser.other_options)
    for page, text in filled_pages().items():
        write_text(page, text)
    (DOCS / "images/accuracy.png").write_bytes(_picture())


if __name__ == "__main__":
    try:
        main()
    except PyfrontError as error:
        sys.exit(f"error: {error}")
