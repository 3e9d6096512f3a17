"""The command behind steps/segment.sh."""

from pyfront.cli import common
from pyfront.cli.parser import Parser, absolute, positive
from pyfront.engine.jobs import Runner
from pyfront.steps.segmenting import Cutting, Segmenting


def segment(parser: Parser) -> None:
    parser.jobs()
    common.add_cutting_options(parser)
    for name in ("--raw-rate", "--sample-frequency"):
        parser.option(name, None, "the rate of .raw and .pcm files", type=positive, metavar="HZ", dest="raw_rate")
    parser.add_argument("data", type=absolute, metavar="DATA", help="it needs only wav.scp")
    parser.add_argument("out", type=absolute, metavar="OUT")
    arguments = parser.read()
    cutting = Cutting(
        arguments.longest, arguments.channel, arguments.assume_speech, arguments.raw_rate, arguments.pause
    )
    Segmenting(Runner(arguments.cmd, arguments.nj), arguments.data, cutting, arguments.out).ensure()
