"""The commands that write Kaldi's lang dirs and models."""

import tempfile
from argparse import Namespace
from pathlib import Path

from pyfront.cli.parser import Parser, absolute, positive
from pyfront.cli.step_options import add_language_options, add_trust_option
from pyfront.errors import require, warn
from pyfront.io.own_files import OwnedFiles
from pyfront.kaldi import lang_dir, preparation
from pyfront.kaldi.programs import require_programs
from pyfront.kaldi.vocabulary import Vocabulary, read_transcripts

_PROGRAMS = ("gmm-init-mono", "gmm-decode-faster", "build-tree", "fsttablecompose", "arpa2fst", *lang_dir.PROGRAMS)


def _read(parser: Parser) -> tuple[Namespace, Path | None, Path | None]:
    """Add the language options, and return the parsed arguments with the paths of the lexicon and language model."""
    add_language_options(parser)
    parser.option("--grammar", "loop", "any number of words, or exactly one", choices=("loop", "isolated"))
    arguments = parser.read()
    require(not arguments.lm or arguments.grammar == "loop", "--lm cannot be used with isolated words")
    lexicon, lm = (absolute(name) if name else None for name in (arguments.lexicon, arguments.lm))
    return arguments, lexicon, lm


def prepare_lang(parser: Parser) -> None:
    parser.option("--states", 3, "of each phone or, without a lexicon, of each word", type=positive)
    parser.add_argument("data", type=absolute, metavar="DATA", help="its text decides on the letter case")
    parser.add_argument("lang", type=absolute, metavar="LANG")
    arguments, lexicon, lm = _read(parser)
    transcripts, loops = read_transcripts(arguments.data), arguments.grammar == "loop"
    with tempfile.TemporaryDirectory() as staged:
        preparation.prepare_lang(transcripts, lexicon, lm, arguments.states, loops, Path(staged))
        OwnedFiles(arguments.lang, "lang").replace_with(Path(staged))


def check_lang(parser: Parser) -> None:
    parser.add_argument("train", type=absolute, metavar="TRAIN")
    parser.add_argument("tests", type=absolute, nargs="*", metavar="TEST")
    arguments, lexicon, lm = _read(parser)
    require_programs(_PROGRAMS)
    vocabulary = Vocabulary(read_transcripts(arguments.train).values(), lexicon, lm)
    tests = {data.name: read_transcripts(data).values() for data in arguments.tests if lexicon or lm}
    for gap in vocabulary.gaps(tests):
        warn(gap)


def export_kaldi(parser: Parser) -> None:
    from pyfront.kaldi.export import export_model
    from pyfront.recognition.trained import model_file

    add_trust_option(parser)
    parser.add_argument("model", type=absolute, metavar="MODEL")
    parser.add_argument("folder", type=absolute, metavar="DIR")
    arguments = parser.read()
    print(export_model(model_file(arguments.model), arguments.folder, arguments.trust_code), end="")
