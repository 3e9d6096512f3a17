"""The command behind steps/score.sh."""

from pyfront.cli.parser import Parser
from pyfront.cli.step_options import add_costs_option, add_out_dir, read_out_dirs
from pyfront.io.atomic import locked, remove_partial_files, write_text
from pyfront.recipe.steps.scoring import Scoring, read_errors
from pyfront.scoring.aurora_tables import condition_table
from pyfront.scoring.results import Result, results_csv


def score(parser: Parser) -> None:
    add_costs_option(parser)
    parser.option("--system", "system", "the name for results.csv")
    parser.option("--training", "clean", "the training for results.csv")
    parser.switch("--augmented", False, "mark the system as trained on augmented speech")
    parser.switch("--quiet", False, "print no table")
    add_out_dir(parser, "DATA DECODE_DIR", "decode_")
    arguments = parser.read()
    marked = [arguments.system] * arguments.augmented
    for data, decoded in read_out_dirs(arguments, "decode_").items():
        Scoring(data, decoded, arguments.costs).ensure()
        result = Result(arguments.system, arguments.training, read_errors([(data.name, decoded)]))
        with locked(decoded):
            remove_partial_files(decoded, "results.csv")
            write_text(decoded / "results.csv", results_csv([result], marked))
        if not arguments.quiet:
            print(condition_table(result, (20, 0)).marking(marked).text() + (decoded / "wer").read_text(), end="")
