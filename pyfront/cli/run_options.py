"""The options that say which calls a run consists of. Standard library only: they are read before any install.

The defaults here serve the scripts that take these options without a run.sh, and earlier releases' run.sh. An option of
one step needs no place here: it is a setting of run.sh, which hands it to that step.
"""

import argparse
import os
import shlex
from collections.abc import Container

from pyfront.cli.parser import Parser, absolute, natural, positive
from pyfront.cli.step_options import add_costs_option, add_grammar_options, add_language_options, add_raw_rate_option
from pyfront.errors import require
from pyfront.recipe.options import CORPORA, RUN_OPTIONS, RunOptions

_NO_STOP = 100
_MOST_REPEATS = 100
_NO_EFFECT_ON_FIGURES = {
    "stage", "stop_stage", "check", "verbose", "nj", "cmd", "work_dir", "write_feats", "drop_feats", "align",
    "confidence", "no_commands",
}  # fmt: skip
_ABOUT = """From a corpus to WER by test set, noise and SNR. Stages: 0 corpus, 1 data dirs, 2 features, 3 CMVN and
deltas, 4 training, 5 decoding, 6 scoring, 7 report. A rerun skips what is current. Without options, runs the demo."""


def read_with_arguments(parser: Parser) -> tuple[RunOptions, argparse.Namespace]:
    """Add a run's options to the parser, then parse and check them.

    Returns the run's options and the whole namespace, which also has any further options, and the positional arguments
    as `ARGUMENTS`.
    """
    if parser.prog.startswith("pyfront run-"):
        parser.prog, parser.description = "./run.sh", _ABOUT
    parser.usage = parser.usage or f"{parser.prog} [options]"
    parser.option("--corpus", "demo", "the corpus", choices=CORPORA)
    parser.option("--corpus-dir", None, "where it is; remembered for later runs", type=absolute, metavar="DIR")
    parser.option("--noise-dir", None, "also test in the noises of this folder", type=absolute, metavar="DIR")
    parser.option("--noises", None, "use only these of that folder", metavar='"A B"')
    text = "also test in the rooms whose impulse responses are in this folder; with --noise-dir, also in both"
    parser.option("--room-dir", None, text, type=absolute, metavar="DIR")
    text = "one word an utterance, in speech and grammar (demo, open, words; by default only for words)"
    parser.switch("--isolated", None, text)
    parser.switch("--known-speakers", False, "with --corpus open, test on other takes of the training speakers")
    text = "with --corpus words, a regular expression whose first group finds the speaker in a file's name"
    parser.option("--speaker-pattern", None, text, metavar="REGEX")
    text = "state that each utterance without a named speaker is by a different person (kaldi, words)"
    parser.switch("--distinct-speakers", False, text)
    parser.option("--words", None, "with --corpus words, use only these", metavar='"A B"')
    parser.option("--clips", None, "with --corpus words, use the clips and the split of this list", metavar="FILE")
    text = "with --corpus words, leave these out of training, and test that they give no words"
    parser.option("--unknown-words", None, text, metavar='"A B"')
    parser.option("--train-set", None, "with --corpus kaldi, the data dir to train on", metavar="NAME")
    parser.option("--test-sets", None, "with --corpus kaldi, the data dirs to test on", metavar='"A B"')
    parser.option(
        "--folds", None, "test every speaker once, in K folds (open, kaldi, words)", type=positive, metavar="K"
    )
    parser.option(
        "--repeats",
        1,
        "train N times on seeded subsets, so that intervals cover the variance between trainings",
        type=positive,
        metavar="N",
    )
    parser.option(
        "--systems", None, "names in conf/systems, or YAML files; NAME@option=value sets one", metavar='"A B"'
    )
    parser.option(
        "--experiment", None, "a protocol in conf/experiments, or all five papers' with `all`", metavar="NAME"
    )
    add_language_options(parser)
    add_grammar_options(parser)
    parser.switch("--reject", False, "give no words for speech outside the vocabulary or the grammar")
    parser.option("--sweep", [], "choose an option on development data", action="append", metavar="OPTION=V1,V2")
    parser.option("--train", None, "the training set (default: clean)", choices=("clean", "multi", "both"))
    parser.option("--stage", 0, "start at this stage, with what the earlier ones left", type=natural, metavar="N")
    parser.option("--stop-stage", _NO_STOP, "stop after this stage", type=natural, metavar="N")
    parser.switch("--check", True, "with --stage, refuse earlier work whose settings or inputs have changed")
    parser.switch("--verbose", False, "show all that the steps say, and every table")
    parser.jobs()
    root = os.environ.get("PYFRONT_ROOT", ".")
    parser.option("--work-dir", absolute(root), "data/ and exp/ go here", type=absolute, metavar="DIR")
    add_costs_option(parser)
    parser.option("--byte-order", "auto", "of headerless audio", choices=("auto", "big", "little"))
    add_raw_rate_option(parser)
    parser.option("--sample-frequency", None, "of the front ends (default: the corpus's)", type=positive, metavar="HZ")
    parser.switch("--resample", False, "resample audio at any other rate")
    parser.option("--channel", -1, "of audio with several; -1 takes the first that is not silent", metavar="N")
    parser.switch("--skip-bad", False, "list unreadable audio and go on; in a test set, its words count as deleted")
    parser.switch("--write-feats", False, "write the features after CMVN and deltas, in stage 3")
    parser.switch("--drop-feats", False, "delete feature archives once they are scored")
    parser.switch("--align", False, "align the training set, in stage 5")
    parser.switch("--confidence", False, "give each word a confidence, in the sixth column of hyp.ctm")
    parser.add_argument("ARGUMENTS", nargs="*", help=argparse.SUPPRESS)
    arguments = parser.read()
    given = {name: vars(arguments)[name] for name in RUN_OPTIONS}
    # Resolve links, so that each folder has one name. A Kaldi corpus keeps the name it was given, since a data dir's
    # relative paths are looked up in the folders above it.
    for name in ("work_dir", "noise_dir", "room_dir", *["corpus_dir"] * (given["corpus"] != "kaldi")):
        given[name] = given[name] and given[name].resolve()
    options = RunOptions(**given)
    require(options.stage <= options.stop_stage, f"--stage {options.stage} is after --stop-stage {options.stop_stage}")
    require(
        options.corpus != "demo" or not options.corpus_dir, "--corpus-dir needs --corpus aurora2, open, kaldi or words"
    )
    require(options.repeats <= _MOST_REPEATS, f"--repeats can be at most {_MOST_REPEATS}")
    require(options.folds != 1, "--folds needs at least 2")
    require(
        not options.folds or options.corpus not in ("demo", "aurora2"), "--folds needs --corpus open, kaldi or words"
    )
    require(not options.known_speakers or options.corpus == "open", "--known-speakers needs --corpus open")
    require(not (options.known_speakers and options.folds), "--folds tests new speakers; leave out --known-speakers")
    is_users_corpus = options.corpus in ("kaldi", "words")
    require(is_users_corpus or not options.distinct_speakers, "--distinct-speakers needs --corpus kaldi or words")
    for name in ("words", "unknown_words", "clips", "speaker_pattern"):
        require(given[name] is None or options.corpus == "words", f"{flag(name)} needs --corpus words")
    require(
        options.noises is None or (options.noise_dir and options.noises.strip()),
        "--noises needs names from a --noise-dir",
    )
    require(not (options.unknown_words and options.folds), "--unknown-words cannot be used with --folds")
    require(options.grammar or not options.rule, "--rule needs --grammar")
    names_sets = options.train_set or options.test_sets
    require(not names_sets or options.corpus == "kaldi", "--train-set and --test-sets need --corpus kaldi")
    require(options.systems is None or options.systems.strip(), "--systems is empty")
    for name in ("corpus_dir", "noise_dir", "room_dir"):
        require(given[name] is None or given[name].is_dir(), f"{flag(name)} {given[name]}: no such folder")
    if options.corpus_dir and options.corpus != "kaldi":
        inside = options.work_dir.resolve().is_relative_to(options.corpus_dir.resolve())
        require(not inside, f"the work dir {options.work_dir} lies inside the corpus; choose another --work-dir")
    return options, arguments


def refuse_arguments(words: list[str]) -> None:
    require(not words, f"unexpected argument '{''.join(words[:1])}'; quote a list, as in --systems \"mfcc mfcc_cmn\"")


def read_run_options(parser: Parser) -> RunOptions:
    options, arguments = read_with_arguments(parser)
    refuse_arguments(arguments.ARGUMENTS)
    return options


def as_texts(value: object) -> list[str]:
    """Format an option's values as a command line would give them."""
    values = value if isinstance(value, list) else [] if value is None else [value]
    return [
        str(one).lower() if isinstance(one, bool) else str(one).replace("\n", " ").replace("\t", " ") for one in values
    ]


def changed_options(parser: Parser, options: RunOptions, leave_out: Container[str] = ()) -> dict[str, list[str]]:
    """Return the options that differ from their defaults, with their values as text."""
    changed = {name: value for name, value in vars(options).items() if value != parser.get_default(name)}
    return {name: as_texts(value) for name, value in changed.items() if name not in leave_out}


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def command_for(parser: Parser, options: RunOptions) -> str:
    """Return the shortest run.sh command line that gives the same results."""
    words = ["./run.sh"]
    for name, values in changed_options(parser, options, _NO_EFFECT_ON_FIGURES).items():
        for value in values:
            words += [flag(name)] if getattr(options, name) is True else [flag(name), value]
    return shlex.join(words)
