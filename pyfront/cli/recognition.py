"""Commands on models and words."""

import unicodedata
from pathlib import Path

from pyfront.cli import common
from pyfront.cli.parser import Parser
from pyfront.errors import PyfrontError, first_few, require, say, warn
from pyfront.hmm.mmf import format_mmf
from pyfront.io.atomic import write_text
from pyfront.io.htk import read_mlf
from pyfront.io.specifiers import read_text_table
from pyfront.io.tables import split_words
from pyfront.recipe.steps.decoding import format_ctm
from pyfront.recognizer import Recognizer
from pyfront.scoring.alignment import htk_summary, kaldi_summary, score_utterances


def recognize(parser: Parser) -> int:
    parser.switch("--times", False, "print CTM lines: file, channel, start, duration and word")
    parser.option("--channel", None, "of audio with several, counted from 0", type=int, metavar="N")
    common.add_decoder_options(parser)
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("files", nargs="+", metavar="FILE")
    arguments = parser.read()
    recognizer = Recognizer.load(arguments.model, **common.read_decoder_options(arguments))
    _, status = recognizer.frontend, 0
    for file in arguments.files:
        try:
            result = recognizer.recognize_file(file, arguments.channel)
        except PyfrontError as error:  # one bad file should not cost the others
            say(f"error: {error}")
            status = 1
            continue
        if not result.segments:
            warn(f"{file} is too short for any word")
        if arguments.times:
            print(format_ctm("_".join(Path(file).stem.split()), result, channel=(arguments.channel or 0) + 1), end="")
        else:
            print(f"{file}\t{result.text}" if len(arguments.files) > 1 else result.text)
    return status


def _read_words(source: str, ignored: list[str]) -> dict[str, list[str]]:
    if source.endswith(".mlf"):
        texts = {key: " ".join(label.name for label in labels) for key, labels in read_mlf(Path(source)).items()}
    else:
        texts = read_text_table(source, allow_empty=True)
    return {key: [word for word in split_words(text) if word not in ignored] for key, text in texts.items()}


def compute_wer(parser: Parser) -> None:
    modes = ("all", "present", "strict")
    parser.option(
        "--mode", "all", "a missing hypothesis counts as deletions, is left out, or is an error", choices=modes
    )
    parser.option("--costs", "kaldi", "whose costs and output lines to use", choices=("kaldi", "htk"))
    parser.option("--ignore", None, "words to leave out of both sides, such as 'sil sp'", metavar="WORDS")
    parser.switch("--text", True, "accepted as in Kaldi, where it has no effect either")
    parser.add_argument("reference", metavar="REFERENCE", help="an RSPECIFIER, a text file or an .mlf file")
    parser.add_argument("hypothesis", metavar="HYPOTHESIS")
    arguments = parser.read()
    ignored = unicodedata.normalize("NFC", arguments.ignore or "").split()
    references, hypotheses = (_read_words(source, ignored) for source in (arguments.reference, arguments.hypothesis))
    absent, extra = [key for key in references if key not in hypotheses], hypotheses.keys() - references.keys()
    require(not absent or arguments.mode != "strict", f"no hypothesis for {first_few(absent)}")
    if extra:
        warn(f"{len(extra)} hypotheses have no reference, and are not scored: {first_few(sorted(extra))}")
    if arguments.mode == "present":
        references = {key: words for key, words in references.items() if key in hypotheses}
    require(any(references.values()), f"{arguments.reference} leaves no words to score")
    errors = list(score_utterances(references, hypotheses, arguments.costs).values())
    print(
        kaldi_summary(errors, len(absent), bool(absent)) if arguments.costs == "kaldi" else htk_summary(errors), end=""
    )


def copy_model(parser: Parser) -> None:
    parser.option("--htk-kind", "USER", "the parameter kind for an HTK file, such as MFCC_E_D_A")
    parser.add_argument("source", type=Path, metavar="IN", help="in either format")
    parser.add_argument("target", type=Path, metavar="OUT", help="in HTK's format if it ends in .mmf")
    arguments = parser.read()
    recognizer = Recognizer.load(arguments.source)
    if arguments.target.suffix == ".mmf":
        write_text(arguments.target, format_mmf(recognizer.model, arguments.htk_kind))
    else:
        recognizer.save(arguments.target)
