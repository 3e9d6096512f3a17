"""The command that prints the words in recordings, each as soon as it is found."""

import json
import os
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from pyfront.cli import common
from pyfront.cli.parser import Parser, positive
from pyfront.dsp.pauses import check_longest, check_pause
from pyfront.errors import PyfrontError, require, say, warn
from pyfront.hmm.decoding import NO_PATH
from pyfront.io.audio import HEADERLESS_SUFFIXES
from pyfront.io.channel import open_channel
from pyfront.io.raw import RawFormat
from pyfront.recognition.recognizer import Recognizer
from pyfront.recognition.result import Recognition
from pyfront.steps.decoding import format_ctm


def _shown(file: str) -> str:
    """Return a file's name as valid UTF-8, with escapes for the bytes of a legacy encoding."""
    return os.fsencode(file).decode(errors="backslashreplace")


def _raw_format(arguments: Namespace) -> RawFormat | None:
    is_headerless = all(file.lower().endswith(HEADERLESS_SUFFIXES) for file in arguments.files)
    if not (arguments.encoding or arguments.channels or (arguments.rate and not is_headerless)):
        return None
    require(arguments.encoding and arguments.rate, "raw samples need both --encoding and --rate")
    return RawFormat.named(arguments.encoding, arguments.rate, arguments.channels or 1)


def _pieces(recognizer: Recognizer, file: str, arguments: Namespace) -> Iterator[tuple[Recognition, int]]:
    """Yield the recognition result of each utterance in a file, with its channel, counted from 1."""
    wanted, is_live = recognizer.frontend.sample_frequency, file == "-" or not os.path.isfile(file)
    opened = open_channel(file, wanted, arguments.channel, _raw_format(arguments), arguments.rate)
    with opened as (blocks, rate, channel):
        options = arguments.assume_speech, arguments.longest, arguments.pause
        for piece in recognizer.listener_for(rate, Path(_shown(file)).stem, *options, is_live).recognize_blocks(blocks):
            yield piece, channel + 1


class _Printer:
    """A printer of one file's results. Plain words share a line; other formats have lines for each utterance."""

    def __init__(self, file: str, arguments: Namespace) -> None:
        self._file, self._arguments, self._opening = file, arguments, f"{_shown(file)}\t" * (len(arguments.files) > 1)
        self._is_plain = not (arguments.json or arguments.times or arguments.confidence or arguments.nbest)
        self.has_printed = False

    def _text(self, piece: Recognition, channel: int) -> str:
        if self._arguments.json:
            return json.dumps({"file": _shown(self._file), **piece.as_dict()}, ensure_ascii=False) + "\n"
        if self._arguments.nbest:
            ranked = enumerate(piece.alternatives * (not piece.refused), 1)
            return "".join(f"{self._opening}{rank}\t{one.score:.2f}\t{one.text}\n" for rank, one in ranked)
        if self._is_plain:
            return (" " if self.has_printed else self._opening) + piece.text if piece.words else ""
        return format_ctm("_".join(Path(_shown(self._file)).stem.split()), piece, channel=channel)

    def show(self, piece: Recognition, channel: int) -> None:
        text = self._text(piece, channel)
        print(text, end="", flush=True)
        self.has_printed |= bool(text)

    def end(self, is_whole: bool) -> None:
        """Finish the file's output. In plain or JSON format, a file without words gets a line unless it failed."""
        if self._is_plain and (self.has_printed or is_whole):
            print("" if self.has_printed else self._opening, flush=True)
        elif self._arguments.json and is_whole and not self.has_printed:
            self.show(Recognition([], [], NO_PATH.states), 1)


def _print_words(recognizer: Recognizer, file: str, arguments: Namespace) -> None:
    printer, has_path, has_speech, is_whole = _Printer(file, arguments), False, False, False
    try:
        for piece, channel in _pieces(recognizer, file, arguments):
            span = piece.segments and f"from {piece.segments[0].start:.2f} to {piece.segments[-1].end:.2f} s"
            if piece.alternatives:
                printer.show(piece, channel)
            if piece.refused:
                say(f"{file}: rejected the speech {span}, as outside the vocabulary or the grammar")
            elif not piece.segments:
                warn(f"{file} has speech that is too short for any {'sentence' if arguments.grammar else 'word'}")
            has_path, has_speech = has_path or bool(piece.segments), has_speech or bool(piece.alternatives)
        is_whole = True
    finally:
        printer.end(is_whole)
    if has_path and not has_speech:
        say(f"{file}: no speech was found; --assume-speech looks for words all the same")


def recognize(parser: Parser) -> int:
    parser.switch("--times", False, "print CTM lines: file, channel, start, duration and word")
    parser.switch("--json", False, "print a line of JSON for each utterance, with all that is known of it")
    common.add_cutting_options(parser)
    common.add_decoder_options(parser)
    common.add_answer_options(parser)
    parser.option("--encoding", None, "of raw samples: s16le, s32le, f32le, u8, mulaw, alaw and others", metavar="NAME")
    parser.option("--rate", None, "of raw samples, and of .raw and .pcm files", type=positive, metavar="HZ")
    parser.option("--channels", None, "of raw samples (default: 1)", type=positive, metavar="N")
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("files", nargs="+", metavar="FILE", help="or - for standard input")
    arguments = parser.read()
    check_longest(arguments.longest)
    check_pause(arguments.pause)
    _raw_format(arguments)
    as_ctm = arguments.times or arguments.confidence
    require(arguments.json or not (as_ctm and arguments.nbest), "CTM lines have no place for --nbest; add --json")
    options = common.read_decoder_options(arguments) | ({"confidence": True} if arguments.json else {})
    recognizer = Recognizer.load(arguments.model, trusted=arguments.trust_code, **options)
    _, status = (
        (recognizer.frontend.pinned_options(), recognizer.network),
        0,
    )  # load these now, so that an error in the model is not reported for each file
    for file in arguments.files:
        try:
            _print_words(recognizer, file, arguments)
        except PyfrontError as error:  # one bad file should not stop the others
            say(f"error: {error}")
            status = 1
    return status
