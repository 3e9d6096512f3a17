"""Commands on data dirs, with the argument order of Kaldi's scripts."""

from pathlib import Path

from pyfront.arrays import seeded
from pyfront.errors import first_few, require, say, warn
from pyfront.io import datadir_repair
from pyfront.io.audio import read_audio
from pyfront.io.datadir import DataDir, combine, table_names
from pyfront.io.specifiers import read_text_table
from pyfront.options import RAW_RATE_HELP, Parser, absolute, positive
from pyfront.steps.parts import split_evenly


def _write_new(data: DataDir, target: Path, sources: list[Path]) -> None:
    require(target.resolve() not in map(Path.resolve, sources), f"{target} is also an input; name a new folder")
    if target.is_dir() and table_names(target):
        say(f"{target} held a data dir; its tables are in {datadir_repair.back_up(target)}")
    data.write(target)
    say(f"Wrote {len(data.utterances)} utterances to {target}")


def validate_data_dir(parser: Parser) -> None:
    parser.switch("--no-wav", False, "do not require wav.scp")
    parser.switch("--no-text", False, "do not require text")
    parser.switch("--no-feats", False, "accepted as in Kaldi; feats.scp is checked only if it is there")
    parser.switch("--no-spk-sort", False, "do not require that utterances sort as their speakers do")
    parser.add_argument("data", type=absolute, metavar="DATA")
    arguments = parser.read()
    required = [name for name, waived in (("wav.scp", arguments.no_wav), ("text", arguments.no_text)) if not waived]
    data = datadir_repair.validate(arguments.data, required, not arguments.no_spk_sort)
    say(f"{arguments.data} is valid: {len(data.utterances)} utterances, {len(data.speakers())} speakers")


def fix_data_dir(parser: Parser) -> None:
    parser.add_argument("data", type=absolute, metavar="DATA")
    say("\n".join(datadir_repair.fix(parser.read().data)))


def subset_data_dir(parser: Parser) -> None:
    parser.usage = f"{parser.prog} [options] SOURCE [COUNT] TARGET"
    parser.option("--utt-list", None, "keep the utterances in this file's first column", metavar="FILE")
    parser.option("--spk-list", None, "keep the speakers in this file's first column", metavar="FILE")
    parser.switch("--first", False, "keep the first COUNT, not a seeded sample")
    parser.switch("--last", False, "keep the last COUNT")
    parser.switch("--per-spk", False, "keep COUNT of each speaker")
    parser.add_argument("paths", nargs="+", metavar="SOURCE [COUNT] TARGET")
    arguments = parser.read()
    listed = arguments.utt_list or arguments.spk_list
    choices = list(filter(None, (arguments.utt_list, arguments.spk_list, arguments.first, arguments.last)))
    require(len(choices) < 2, "give only one of --utt-list, --spk-list, --first and --last")
    require(not (listed and arguments.per_spk), "--per-spk needs a COUNT, and not a list")
    counted = len(arguments.paths) == 3 and arguments.paths[1].isdecimal() and int(arguments.paths[1]) > 0
    require(len(arguments.paths) == 2 if listed else counted, "give SOURCE COUNT TARGET, or a list and SOURCE TARGET")
    data = DataDir.read(absolute(arguments.paths[0]))
    if listed:
        groups = {key: [key] for key in data.utterances} if arguments.utt_list else data.speakers()
        names = read_text_table(listed, allow_empty=True)
        require(
            names and names.keys() <= groups.keys(),
            f"{data.path} lacks {first_few(sorted(names.keys() - groups.keys())) or 'them'}",
        )
        keys = [key for name in names for key in groups[name]]
    else:
        count, keys = int(arguments.paths[1]), []
        require(
            arguments.per_spk or count <= len(data.utterances),
            f"{data.path} has only {len(data.utterances)} utterances",
        )
        for group in data.speakers().values() if arguments.per_spk else [data.utterances]:
            ordered = (
                group if arguments.first or arguments.last else sorted(group, key=lambda k: seeded("subset", k).rand())
            )
            keys += ordered[-count:] if arguments.last else ordered[:count]
    _write_new(data.subset(keys), absolute(arguments.paths[-1]), [data.path])


def split_data_dir(parser: Parser) -> None:
    parser.switch("--per-utt", False, "split speakers too, into DATA/split<N>utt")
    parser.add_argument("data", type=absolute, metavar="DATA")
    parser.add_argument("parts", type=positive, metavar="N")
    arguments = parser.read()
    data = DataDir.read(arguments.data)
    groups = [[key] for key in data.utterances] if arguments.per_utt else list(data.speakers().values())
    parts = split_evenly(groups, arguments.parts)
    if len(parts) < arguments.parts:
        warn(f"only {len(parts)} parts are possible")
    folder = arguments.data / f"split{len(parts)}{'utt' if arguments.per_utt else ''}"
    for number, part in enumerate(parts, 1):
        data.subset(key for group in part for key in group).write(folder / str(number))
    say(f"Wrote {len(parts)} data dirs in {folder}")


def _duration(data: DataDir, key: str, raw_rate: int | None) -> str:
    """Return a recording's duration in seconds, for `segments`: Kaldi's validator refuses an end time of -1."""
    if "utt2dur" in data.tables:
        return data["utt2dur"][key]
    samples, rate = read_audio(data["wav.scp"][key], raw_rate)
    return f"{len(samples) / rate:.6f}"


def combine_data_dirs(parser: Parser) -> None:
    parser.option("--raw-rate", None, RAW_RATE_HELP, type=positive, metavar="HZ")
    parser.add_argument("target", type=absolute, metavar="TARGET")
    parser.add_argument("sources", type=absolute, nargs="+", metavar="SOURCE")
    arguments = parser.read()
    parts = [DataDir.read(source) for source in arguments.sources]
    whole = [part for part in parts if "segments" not in part.tables]
    for part in whole if len(whole) < len(parts) else ():
        part.tables["segments"] = {
            key: f"{key} 0 {_duration(part, key, arguments.raw_rate)}" for key in part.utterances
        }
    speakers = [speaker for part in parts for speaker in part.speakers()]
    everything = {name for part in parts for name in part.tables}
    if len(set(speakers)) < len(speakers):  # a shared speaker's statistics would cover only one part
        parts[0].tables.pop("cmvn.scp", None)
    data = combine(parts)
    if left_out := sorted(everything - data.tables.keys()):
        warn(f"left out {', '.join(left_out)}, which would not cover every utterance")
    _write_new(data, arguments.target, arguments.sources)
