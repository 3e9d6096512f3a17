"""Options that several commands share."""

from argparse import Namespace
from typing import Any

from pyfront import config
from pyfront.cli.parser import Parser, absolute, positive
from pyfront.cli.step_options import add_grammar_options, add_raw_rate_option, add_trust_option
from pyfront.dsp.pauses import LONGEST_SECONDS, PAUSE_SECONDS
from pyfront.errors import located, require
from pyfront.frontends.kaldi_conf import KALDI_DEFAULTS, parse_flags
from pyfront.frontends.registry import complete_settings, read_settings, require_one_meaning
from pyfront.io.utterances import AudioOptions


def add_audio_options(parser: Parser, channel: str = "--channel") -> None:
    parser.option(channel, None, "the channel to use, counted from 0", type=int, metavar="N", dest="audio_channel")
    parser.switch("--allow-downsample", None, "resample audio at a higher rate")
    parser.switch("--allow-upsample", None, "resample audio at a lower rate")
    parser.option("--byte-order", None, "of headerless audio (default: auto)", choices=("auto", "big", "little"))

    add_raw_rate_option(parser)


def read_audio_options(arguments: Namespace, from_config: dict[str, Any] | None = None) -> AudioOptions:
    given = vars(arguments) | {"channel": arguments.audio_channel}
    flags = {name: given[name] for name in config.option_types(AudioOptions) if given.get(name) is not None}
    return config.build(AudioOptions, (from_config or {}) | flags)


def add_frontend_options(parser: Parser) -> None:
    parser.epilog = "Any option of the front end can follow, in Kaldi's style: --num-mel-bins=40 --window.kappa=2.31."
    parser.option("--config", None, "a YAML file, a Kaldi .conf, or the name of a front end")
    parser.option("--type", None, "the front end, where --config does not say (default: mfcc)")
    add_audio_options(parser)
    parser.switch("--skip-bad", None, "skip and list audio that is empty, cut off or shorter than a frame")


def read_frontend_options(
    parser: Parser, arguments: Namespace, settings: dict[str, Any] | None = None
) -> tuple[dict[str, Any], AudioOptions]:
    """Return the front end's complete settings and the audio options, with the command line's flags applied.

    `settings`, if given, are used in place of --config. Without either, or with a Kaldi .conf, Kaldi's defaults hold.
    """
    kaldi = {"type": arguments.type or "mfcc", **KALDI_DEFAULTS}
    if arguments.config and not settings:
        require_one_meaning(arguments.config)
    settings = settings or (read_settings(arguments.config, arguments.type) if arguments.config else kaldi)
    for option, value in parse_flags(parser.other_options).items():
        settings = config.with_option(settings, option, value)
    audio = {name: settings.pop(name) for name in config.option_types(AudioOptions) if name in settings}
    with located(arguments.config or settings["type"]):
        return complete_settings(settings), read_audio_options(arguments, audio)


def add_cutting_options(parser: Parser) -> None:
    """Add the options for segmenting long recordings at their pauses."""
    parser.option("--channel", None, "of audio with several, counted from 0", type=int, metavar="N")
    parser.switch("--assume-speech", False, "take even what seems silence or steady noise for speech")
    text = "cut a longer recording at its pauses, into pieces of at most this length; inf never cuts"
    parser.option("--longest", LONGEST_SECONDS, text, metavar="SECONDS")
    parser.option("--pause", PAUSE_SECONDS, "the length of a pause that ends an utterance", metavar="SECONDS")


def add_code_option(parser: Parser) -> None:
    add_trust_option(parser)
    text = "where the model's own code is now: the Python file, or a folder of them; or the folder of its encoder"
    parser.option("--code", None, text, type=absolute, metavar="PATH")


def add_decoder_options(parser: Parser) -> None:
    add_code_option(parser)
    parser.option("--beam", None, "prune states this far below the best (default: the model's)", type=float)
    parser.option("--insertion-penalty", None, "added to each word's log-likelihood (default: the model's)", type=float)
    parser.switch("--confidence", None, "give each word a confidence, in the sixth column of CTM lines")


def add_answer_options(parser: Parser) -> None:
    """Add the grammar, N-best and rejection options, which apply to recognition but not to alignment."""
    add_grammar_options(parser)
    parser.option("--grammar-scale", None, "multiplies the grammar's log weights (default: 1)", type=float)
    parser.option("--nbest", None, "find so many distinct word strings, with their scores", type=positive, metavar="N")
    parser.switch("--reject", None, "give no words for speech outside the vocabulary or the grammar")
    text = "the share of right words that --reject may lose (default: 5)"
    parser.option("--reject-loss", None, text, type=float, metavar="PERCENT")


def read_decoder_options(arguments: Namespace) -> dict[str, Any]:
    """Return the decoder options that were given, by name. --reject-loss implies --reject."""
    names = ["beam", "insertion_penalty", "confidence", "code"]
    names += ["rule", "grammar_scale", "nbest", "reject", "reject_loss"]
    given = {name: value for name in names if (value := vars(arguments).get(name)) is not None}
    grammar = vars(arguments).get("grammar")
    require(grammar or not given.keys() & {"rule", "grammar_scale"}, "--rule and --grammar-scale need --grammar")
    implied = {"reject": True} if "reject_loss" in given else {}
    return implied | given | ({"grammar": str(absolute(grammar))} if grammar is not None else {})
