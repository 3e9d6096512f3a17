"""The options of run.sh. They are parsed with the standard library alone, before any install."""

import argparse
import os
import shlex

from pyfront.cli.parser import Parser, absolute, natural, positive
from pyfront.cli.step_options import add_costs_option
from pyfront.errors import require
from pyfront.recipe.options import CORPORA, RunOptions

_NO_STOP = 100
_MOST_REPEATS = 100
_NO_EFFECT_ON_FIGURES = {
    "stage", "stop_stage", "check", "verbose", "nj", "cmd", "work_dir", "write_feats", "drop_feats", "align",
    "confidence", "no_commands",
}  # fmt: skip
_ABOUT = """From a corpus to WER by test set, noise and SNR. Stages: 0 corpus, 1 data dirs, 2 features, 3 CMVN and
deltas, 4 training, 5 decoding, 6 scoring, 7 report. A rerun skips what is current. Without options, runs the demo."""


def read_with_a_stray_word(parser: Parser) -> tuple[RunOptions, str]:
    if parser.prog.startswith("pyfront run-"):
        parser.prog, parser.description = "./run.sh", _ABOUT
    parser.usage = f"{parser.prog} [options]"
    parser.option("--corpus", "demo", "the corpus", choices=CORPORA)
    parser.option("--corpus-dir", None, "where it is; remembered for later runs", type=absolute, metavar="DIR")
    parser.option("--noise-dir", None, "also test in the noises of this folder", type=absolute, metavar="DIR")
    parser.switch("--isolated", False, "one word an utterance, in speech and grammar (demo, open, words)")
    parser.option("--words", None, "with --corpus words, use only these", metavar='"A B"')
    parser.option("--train-set", None, "with --corpus kaldi, the data dir to train on", metavar="NAME")
    parser.option("--test-sets", None, "with --corpus kaldi, the data dirs to test on", metavar='"A B"')
    parser.option(
        "--folds", None, "test every speaker once, in K folds (open, kaldi, words)", type=positive, metavar="K"
    )
    parser.option(
        "--repeats",
        1,
        "train N times on seeded subsets, so that intervals cover training's luck",
        type=positive,
        metavar="N",
    )
    parser.option(
        "--systems", None, "names in conf/systems, or YAML files; NAME@option=value sets one", metavar='"A B"'
    )
    parser.option(
        "--experiment", None, "a protocol in conf/experiments, or all five papers' with `all`", metavar="NAME"
    )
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
    parser.option("--sample-frequency", None, "of the front ends (default: the corpus's)", type=positive, metavar="HZ")
    parser.switch("--resample", False, "resample audio at any other rate")
    parser.option("--channel", -1, "of audio with several; -1 takes the first, with a warning", metavar="N")
    parser.switch("--skip-bad", False, "list unreadable audio and go on; in a test set, its words count as deleted")
    parser.switch("--write-feats", False, "write the features after CMVN and deltas, in stage 3")
    parser.switch("--drop-feats", False, "delete feature archives once they are scored")
    parser.switch("--align", False, "align the training set, in stage 5")
    parser.switch("--confidence", False, "give each word a confidence, in the sixth column of hyp.ctm")
    parser.add_argument("stray", nargs="?", help=argparse.SUPPRESS)
    given = vars(parser.read())
    stray = given.pop("stray") or ""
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
    require(options.words is None or options.corpus == "words", "--words needs --corpus words")
    names_sets = options.train_set or options.test_sets
    require(not names_sets or options.corpus == "kaldi", "--train-set and --test-sets need --corpus kaldi")
    require(options.systems is None or options.systems.strip(), "--systems is empty")
    for name, folder in (("--corpus-dir", options.corpus_dir), ("--noise-dir", options.noise_dir)):
        require(folder is None or folder.is_dir(), f"{name} {folder}: no such folder")
    if options.corpus_dir and options.corpus != "kaldi":
        inside = options.work_dir.resolve().is_relative_to(options.corpus_dir.resolve())
        require(not inside, f"the work dir {options.work_dir} lies inside the corpus; choose another --work-dir")
    return options, stray


def read_run_options(parser: Parser) -> RunOptions:
    options, stray = read_with_a_stray_word(parser)
    require(not stray, f"unexpected argument '{stray}'; quote a list, as in --systems \"mfcc mfcc_cmn\"")
    return options


def command_for(parser: Parser, options: RunOptions) -> str:
    """The shortest call of run.sh that gives the same figures."""
    words = ["./run.sh"]
    for name, value in vars(options).items():
        if name not in _NO_EFFECT_ON_FIGURES and value != parser.get_default(name):
            for one in value if isinstance(value, list) else [value]:
                words += [f"--{name.replace('_', '-')}", *([] if one is True else [str(one)])]
    return shlex.join(words)
