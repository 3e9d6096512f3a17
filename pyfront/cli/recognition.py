"""Commands on models and words."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from pyfront.cli import common
from pyfront.cli.parser import Parser
from pyfront.dsp.pauses import check_longest
from pyfront.errors import PyfrontError, first_few, require, say, warn
from pyfront.hmm.mmf import format_mmf
from pyfront.io.atomic import write_text
from pyfront.io.channel import open_channel
from pyfront.io.non_words import is_non_word
from pyfront.io.tables import split_words
from pyfront.io.transcripts import read_transcripts
from pyfront.recipe.steps.decoding import format_ctm
from pyfront.recipe.steps.export import code_of
from pyfront.recognition._own_code import PARTS
from pyfront.recognition.recognizer import Recognizer
from pyfront.scoring.alignment import htk_summary, kaldi_summary, score_utterances
from pyfront.scoring.remarks import letter_case_errors


def _print_words(recognizer: Recognizer, file: str, arguments: Namespace) -> None:
    """Those of each piece, as soon as they are found."""
    as_ctm, opening = arguments.times or arguments.confidence, f"{file}\t" * (len(arguments.files) > 1)
    has_path = has_words = False
    try:
        with open_channel(file, recognizer.frontend.sample_frequency, arguments.channel) as (blocks, rate, channel):
            key = Path(file).stem
            for piece in recognizer.recognize_stream(blocks, rate, key, arguments.assume_speech, arguments.longest):
                if piece.words and as_ctm:
                    print(format_ctm("_".join(key.split()), piece, channel=channel + 1), end="", flush=True)
                elif piece.words:
                    print(" " if has_words else opening, piece.text, sep="", end="", flush=True)
                has_path, has_words = has_path or bool(piece.segments), has_words or bool(piece.words)
    finally:
        if has_words and not as_ctm:
            print(flush=True)
    if not has_path:
        warn(f"{file} is too short for any word")
    elif not has_words:
        say(f"{file}: no speech was found; --assume-speech looks for words all the same")
    if not has_words and not as_ctm:
        print(opening, flush=True)


def recognize(parser: Parser) -> int:
    parser.switch("--times", False, "print CTM lines: file, channel, start, duration and word")
    common.add_cutting_options(parser)
    common.add_decoder_options(parser)
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("files", nargs="+", metavar="FILE", help="or - for standard input")
    arguments = parser.read()
    check_longest(arguments.longest)
    recognizer = Recognizer.load(arguments.model, **common.read_decoder_options(arguments))
    _, status = (recognizer.frontend._pinned(), recognizer.network), 0  # a fault of the model is not one of each file
    for file in arguments.files:
        try:
            _print_words(recognizer, file, arguments)
        except PyfrontError as error:  # one bad file should not cost the others
            say(f"error: {error}")
            status = 1
    return status


def _scored_words(arguments: Namespace) -> list[dict[str, list[str]]]:
    """Of the reference, and of the hypothesis."""
    both = [read_transcripts(source) for source in (arguments.reference, arguments.hypothesis)]
    sides = [one.words(both[0].unscored()) for one in both]
    fold = str.casefold if arguments.ignore_case else str
    ignored = set(map(fold, split_words(arguments.ignore or "")))
    tokens = {token for side in sides for words in side.values() for token in words if fold(token) not in ignored}
    if not arguments.count_non_words and (non_words := sorted(filter(is_non_word, tokens))):
        warn(f"left out {first_few(non_words, 10)}, as --ignore would; --count-non-words scores them")
        tokens -= set(non_words)
    return [{key: [fold(word) for word in words if word in tokens] for key, words in side.items()} for side in sides]


def compute_wer(parser: Parser) -> None:
    modes = ("all", "present", "strict")
    parser.option(
        "--mode", "all", "a missing hypothesis counts as deletions, is left out, or is an error", choices=modes
    )
    parser.option("--costs", "kaldi", "whose costs and output lines to use", choices=("kaldi", "htk"))
    parser.option("--ignore", None, "words to leave out of both sides, such as 'uh um'", metavar="WORDS")
    parser.switch("--count-non-words", False, "score sil, <s>, [noise], <unk> and the like as words, as Kaldi does")
    parser.switch("--ignore-case", False, "take capitals and small letters for the same")
    parser.switch("--text", True, "accepted as in Kaldi, where it has no effect either")
    parser.add_argument("reference", metavar="REFERENCE", help="Kaldi text, an MLF, or NIST's trn, stm or ctm")
    parser.add_argument("hypothesis", metavar="HYPOTHESIS")
    arguments = parser.read()
    references, hypotheses = _scored_words(arguments)
    absent, extra = [key for key in references if key not in hypotheses], hypotheses.keys() - references.keys()
    require(not absent or arguments.mode != "strict", f"no hypothesis for {first_few(absent)}")
    if extra:
        warn(f"{len(extra)} hypotheses have no reference, and are not scored: {first_few(sorted(extra))}")
    if arguments.mode == "present":
        references = {key: words for key, words in references.items() if key in hypotheses}
    require(any(references.values()), f"{arguments.reference} leaves no words to score")
    if remark := letter_case_errors(references, hypotheses):
        warn(f"{remark}; see --ignore-case")
    errors = list(score_utterances(references, hypotheses, arguments.costs).values())
    print(
        kaldi_summary(errors, len(absent), bool(absent)) if arguments.costs == "kaldi" else htk_summary(errors), end=""
    )


def copy_model(parser: Parser) -> None:
    parser.option("--htk-kind", "USER", "the parameter kind for an HTK file, such as MFCC_E_D_A")
    common.add_code_option(parser)
    parser.add_argument("source", type=Path, metavar="IN", help="in either format")
    parser.add_argument("target", type=Path, metavar="OUT", help="in HTK's format if it ends in .mmf")
    arguments = parser.read()
    recognizer = Recognizer.load(arguments.source, code=arguments.code)
    if arguments.target.suffix == ".mmf":
        if recognizer.model.network:
            warn(f"HTK's format has no place for the network, so {arguments.target} has only the GMM")
        write_text(arguments.target, format_mmf(recognizer.model, arguments.htk_kind))
    else:
        described = recognizer.description
        code = code_of(
            described.frontend, recognizer.pipeline, **{name: getattr(described, name) for name in PARTS[1:]}
        )
        Recognizer(recognizer.model, replace(described, code=code | (described.code or {}) or None)).save(
            arguments.target
        )
