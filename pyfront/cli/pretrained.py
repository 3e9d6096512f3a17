"""The commands behind steps/download_model.sh and the back end `whisper`."""

import json

from pyfront.errors import located
from pyfront.io.archives import read_entries
from pyfront.io.atomic import write_text
from pyfront.io.non_words import is_non_word
from pyfront.io.tables import read_table, read_text, split_words, write_table
from pyfront.options import Parser, absolute, positive
from pyfront.pretrained.spelling import Spelling
from pyfront.pretrained.weights import find_weights
from pyfront.pretrained.whisper import Transcriber, check_whisper
from pyfront.steps.features import read_scp

_PREPARED = "whisper.json"
_BATCH = 20  # utterances, whose words are written together and outlive an interruption


def download_model(parser: Parser) -> None:
    parser.option("--revision", None, "on the hub (default: the one on this machine, or else the newest)")
    parser.add_argument("model", metavar="MODEL", help="its id on the Hugging Face hub, or a folder")
    arguments = parser.read()
    find_weights(arguments.model, arguments.revision)


def whisper_prepare(parser: Parser) -> None:
    parser.option("--language", "en", "as Whisper names it")
    parser.add_argument("model", metavar="MODEL", help="its id on the Hugging Face hub, or a folder")
    parser.add_argument("data", type=absolute, metavar="DATA", help="its text gives the vocabulary")
    parser.add_argument("exp", type=absolute, metavar="EXP")
    arguments = parser.read()
    weights = find_weights(arguments.model)
    check_whisper(weights, arguments.language)
    words = {word for text in read_table(arguments.data / "text", True).values() for word in split_words(text)}
    prepared = {"model": weights.name, "revision": weights.revision, "checksum": weights.checksum()}
    prepared_words = {"language": arguments.language, "vocabulary": sorted(w for w in words if not is_non_word(w))}
    write_text(arguments.exp / _PREPARED, json.dumps(prepared | prepared_words, indent=1))


def whisper_decode(parser: Parser) -> None:
    parser.switch("--held", False, "allow only the vocabulary's words")
    parser.option("--grammar", "loop", "with --held: any number of words, or one", choices=("loop", "isolated"))
    parser.add_argument("exp", type=absolute, metavar="EXP")
    parser.add_argument("data", type=absolute, metavar="DATA", help="with the features of the front end `waveform`")
    parser.add_argument("out", type=absolute, metavar="OUT", help="gets a file of text for each batch that it lacks")
    parser.add_argument("jobs", type=positive, metavar="JOBS")
    parser.add_argument("job", type=positive, metavar="JOB")
    arguments = parser.read()
    prepared, entries = (
        json.loads(read_text(arguments.exp / _PREPARED)),
        [*read_scp(arguments.data / "feats.scp").items()],
    )
    weights, shift = (
        find_weights(prepared["model"], prepared["revision"]),
        float(read_text(arguments.data / "frame_shift")),
    )
    spelling = Spelling(prepared["vocabulary"], prepared["language"])
    transcriber = Transcriber(weights, prepared["checksum"], spelling, arguments.held, arguments.grammar == "isolated")
    for first in range((arguments.job - 1) * _BATCH, len(entries), arguments.jobs * _BATCH):
        path, texts = arguments.out / f"{first:09}.text", {}
        if not path.exists():
            for key, frames in read_entries(entries[first : first + _BATCH]):
                with located(key):
                    texts[key] = " ".join(transcriber.words(frames.ravel(), round(frames.shape[1] / shift)))
            write_table(path, texts)
