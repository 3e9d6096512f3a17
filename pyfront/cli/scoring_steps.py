"""The command behind steps/score.sh."""

from dataclasses import replace
from pathlib import Path

from pyfront.cli.parser import Parser, absolute
from pyfront.cli.scoring_options import add_scoring_options, read_scoring_options
from pyfront.cli.step_options import add_out_dir, read_out_dirs
from pyfront.engine import journal
from pyfront.errors import first_few, warn
from pyfront.io.atomic import locked, remove_partial_files, write_text
from pyfront.recipe.options import shown
from pyfront.scoring.aurora_tables import condition_table
from pyfront.steps.describing import describe_scoring
from pyfront.steps.provenance import commit, versions
from pyfront.steps.records import SCORING, write_json
from pyfront.steps.results import csv_of, marked_labels
from pyfront.steps.scored_folders import Scored, ScoredFolder
from pyfront.steps.scoring import Scoring


def _doubts(folder: Path) -> list[str]:
    decoded = journal.folders(journal.DECODED)
    if not decoded or folder.resolve() in decoded:
        return []
    doubt = (
        f"{shown(folder)} was scored, but this run did not decode it; it decoded {first_few(map(shown, decoded), 2)}."
    )
    warn(doubt)
    return [doubt]


def score(parser: Parser) -> None:
    add_scoring_options(parser)
    parser.option("--system", None, "the name in tables (default: that of the system which decoded it)")
    parser.option("--training", None, "the training in tables (default: the model's, or clean)")
    parser.switch("--augmented", False, "mark the system as trained on augmented speech, if its model does not say so")
    parser.switch("--outside-data", False, "likewise, as using a model that was trained on other speech")
    parser.option("--tuning", None, "the folder in which steps/tune.sh chose the system", type=absolute, metavar="DIR")
    parser.option("--experiment", None, "in a run of several, the one whose tables get these scores", metavar="NAME")
    parser.switch("--distinct-speakers", False, "state that each utterance without a speaker is by a different person")
    parser.switch("--quiet", False, "print no table")
    add_out_dir(parser, "DATA DECODE_DIR", "decode_")
    arguments = parser.read()
    made_by = commit(), versions()
    for data, decoded in read_out_dirs(arguments, "decode_").items():
        Scoring(data, decoded, read_scoring_options(arguments)).ensure()
        record = describe_scoring(data, decoded, arguments.system, arguments.tuning, arguments.distinct_speakers)
        record = replace(
            record,
            training=arguments.training or record.training,
            augmented=arguments.augmented or record.augmented,
            outside_data=arguments.outside_data or record.outside_data,
            caveats=(*record.caveats, *_doubts(decoded)),
            commit=made_by[0],
            packages=made_by[1],
        )
        write_json(decoded / SCORING, vars(record))
        journal.note(journal.SCORED, decoded.resolve(), arguments.experiment or "")
        row = Scored(record.label, [ScoredFolder(decoded, record)])
        with locked(decoded):
            remove_partial_files(decoded, "results.csv")
            write_text(decoded / "results.csv", csv_of([row]))
        if not arguments.quiet:
            table = condition_table(row.result, (20, 0)).marking(*marked_labels([row]))
            print(table.text() + (decoded / "wer").read_text(), end="")
