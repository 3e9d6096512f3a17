"""Options and arguments that the steps share."""

from argparse import Namespace
from pathlib import Path
from typing import get_args

from pyfront.cli.parser import Parser, absolute, positive
from pyfront.errors import require
from pyfront.scoring.alignment import Costs


def add_out_dir(parser: Parser, alone: str, prefix: str, first: str = "") -> None:
    """Add the arguments for one data dir and its output folder, or for any number of data dirs with --out-dir."""
    first = f"{first} " if first else ""
    parser.usage = (
        f"{parser.prog} [options] {first}{alone}\n       {parser.prog} [options] --out-dir DIR {first}DATA..."
    )
    text = f"take several data dirs, and use DIR/{prefix}NAME for the one called NAME"
    parser.option("--out-dir", None, text, type=absolute, metavar="DIR")
    parser.add_argument("folders", type=absolute, nargs="+", metavar="DATA")


def read_out_dirs(arguments: Namespace, prefix: str) -> dict[Path, Path]:
    """Map each data dir to its output folder."""
    folders = arguments.folders
    if arguments.out_dir is None:
        require(len(folders) == 2, "give one data dir and its output folder, or --out-dir DIR and data dirs")
        return {folders[0]: folders[1]}
    outputs = {data: arguments.out_dir / f"{prefix}{data.name}" for data in folders}
    require(len(set(outputs.values())) == len(outputs), "with --out-dir, the data dirs need different names")
    return outputs


def add_cmvn_dir(parser: Parser) -> None:
    text = "keep CMVN statistics and fitted transforms in DIR/NAME (default: cmvn/ in the output folder)"
    parser.option("--cmvn-dir", None, text, type=absolute, metavar="DIR")


def stats_folder(arguments: Namespace, data: Path, out: Path) -> Path:
    return arguments.cmvn_dir / data.name if arguments.cmvn_dir else out / "cmvn"


def add_raw_rate_option(parser: Parser) -> None:
    parser.option("--raw-rate", None, "the sample rate of .raw and .pcm files", type=positive, metavar="HZ")


def add_trust_option(parser: Parser) -> None:
    parser.switch("--trust-code", False, "run the Python code and shell commands of a model that you did not train")


def add_costs_option(parser: Parser) -> None:
    parser.option("--costs", "kaldi", "whose costs align words in scoring", choices=get_args(Costs))


def add_language_options(parser: Parser) -> None:
    parser.option("--lexicon", None, "pronunciations, for a back end (default: whole words)", metavar="FILE")
    parser.option("--lm", None, "an ARPA language model, for a back end (default: a unigram)", metavar="FILE")


def add_grammar_options(parser: Parser) -> None:
    text = "allow only its sentences: JSGF, Kaldi's G.txt, an HTK word network or HParse's notation"
    parser.option("--grammar", None, text, metavar="FILE")
    parser.option("--rule", None, "the public rule of a JSGF grammar to use (default: all)", metavar="NAME")


def in_place(folders: list[Path]) -> list[tuple[Path, Path, Path]]:
    """Return each data dir with its log and archive folders, from data dirs or Kaldi's DATA [LOG [ARCHIVES]]."""
    data, *others = folders
    if len(others) > 2 or (others and others[0] != data and (others[0] / "utt2spk").exists()):
        return [(data, data / "log", data / "data") for data in folders]
    logs, archives = [*others, *(data / "log", data / "data")[len(others) :]]
    return [(data, logs, archives)]


def add_table_options(parser: Parser) -> None:
    parser.switch("--compress", False, "store one byte a value, as Kaldi does by default")
    parser.switch("--write-utt2num-frames", True, "write DATA/utt2num_frames")
    parser.switch("--write-utt2dur", True, "write DATA/utt2dur if it is missing")
