"""The command behind steps/add_noise.sh."""

from pyfront import config
from pyfront.cli import common
from pyfront.cli.parser import Parser, absolute, positive
from pyfront.corpus.mixing import Conditions
from pyfront.corpus.noises import GENERATED, list_noises, name_unused_files
from pyfront.corpus.rooms import find_rooms, list_rooms, name_unused_responses
from pyfront.engine.jobs import Runner
from pyfront.io.audio import read_audio
from pyfront.io.datadir import CLEAN, DERIVED_TABLES, DataDir
from pyfront.steps.noising import Noising, noises_for

_LISTS = ("noises", "rooms", "snrs", "channel", "noise_span", "margins", "band")
_USUAL_SNRS = "20 15 10 5 0"


def add_noise(parser: Parser) -> None:
    parser.jobs()
    parser.option("--noises", None, f"names in NOISE_DIR (default: all), or {', '.join(GENERATED)}")
    parser.option("--snrs", None, f"whole decibels, or `clean` (default: {_USUAL_SNRS}; for rooms alone, clean)")
    text = "first pass the speech through the impulse responses in this folder"
    parser.option("--room-dir", None, text, type=absolute, metavar="DIR")
    parser.option("--rooms", None, "names in --room-dir (default: all)")
    parser.option("--channel", "g712", "none, g712, mirs, telephone, or lowpass<Hz>; of several, each utterance draws")
    parser.switch("--noise-through-channel", True, "pass the noise through the channel too")
    parser.option("--level", "p56", "how speech is measured", choices=("p56", "rms"))
    shares = ("none", "noises", "conditions", "rooms")
    parser.option("--share", "none", "divide the utterances among these, and among any rooms", choices=shares)
    parser.option("--shares", None, "divide into this many parts, and leave the surplus unused", type=int, metavar="N")
    parser.option("--noise-span", "0 1", "the part of each noise to draw from, as two fractions")
    parser.option("--margins", None, "cut to the word, then add this many quiet seconds before and after")
    parser.switch("--one-word", False, "with --margins, cut to the loudest word, whatever surrounds it")
    parser.option("--band", None, "limit the speech to these two frequencies first", metavar='"HZ HZ"')
    parser.option("--line-noise", None, "add white noise this far below the speech first", type=float, metavar="DB")
    parser.option("--channel-strength", 1.0, "scales the response in dB of the telephone channels")
    parser.option("--first-noise-dir", None, "look here for a noise before NOISE_DIR", type=absolute, metavar="DIR")
    parser.option("--sample-frequency", None, "default: that of the first recording", type=positive, metavar="HZ")
    common.add_audio_options(parser, "--audio-channel")
    parser.add_argument("data", type=absolute, metavar="DATA")
    parser.add_argument("noise_dir", metavar="NOISE_DIR", help="or - for none")
    parser.add_argument("out", type=absolute, metavar="OUT")
    arguments = parser.read()
    last = [] if arguments.noise_dir == "-" else [absolute(arguments.noise_dir or ".").resolve()]
    given = {name: value for name in config.option_types(Conditions) if (value := vars(arguments)[name]) is not None}
    given |= {name: given[name].split() for name in _LISTS if name in given}
    if last and not given.get("noises"):
        given["noises"] = list(list_noises(last[0]))
        name_unused_files(last[0])
    if arguments.room_dir and not given.get("rooms"):
        given["rooms"] = list(list_rooms(arguments.room_dir, arguments.raw_rate))
        name_unused_responses(arguments.room_dir, arguments.raw_rate)
    given.setdefault("snrs", [CLEAN] if given.get("rooms") and not given.get("noises") else _USUAL_SNRS.split())
    conditions = config.build(Conditions, given)
    rooms = find_rooms(conditions.rooms, arguments.room_dir and arguments.room_dir.resolve())
    noises = noises_for(conditions, [*filter(None, [arguments.first_noise_dir]), *last])
    rate = arguments.sample_frequency
    if rate is None:
        rate = read_audio(DataDir.read(arguments.data, DERIVED_TABLES).sources()[0].entry, arguments.raw_rate).rate
    runner, audio = Runner(arguments.cmd, arguments.nj), common.read_audio_options(arguments)
    Noising(runner, arguments.data, conditions, noises, rate, audio, arguments.out, rooms).ensure()
