"""Reading a manifest of audio and transcripts, or a folder in LibriSpeech's layout, as a data dir."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from pyfront.errors import PyfrontError, first_few, located, require
from pyfront.io import lhotse, manifests
from pyfront.io.datadir import DataDir, from_rows
from pyfront.io.file_ids import FileId, short_names
from pyfront.io.specifiers import read_whole_text
from pyfront.io.streams import is_command
from pyfront.io.tables import check_key, read_table

_SPEAKERS = ("speaker", "speaker_id", "spk_id", "spk", "client_id", "speaker_name")
_AUDIO_SUFFIXES = (".flac", ".wav")


class _Utterance(NamedTuple):
    key: str
    audio: str  # a wav.scp entry
    text: str
    speaker: str = ""  # empty if it is unknown
    start: float = 0.0
    end: float = -1.0
    channel: int | None = None


def _data_dir(utterances: list[_Utterance]) -> DataDir:
    """Build a data dir. Ids get their speaker as a prefix if Kaldi's order needs that."""
    speakers = [one.speaker or one.key for one in sorted(utterances)]
    needs_prefix, rows = speakers != sorted(speakers), []
    for one in utterances:
        key = f"{one.speaker}-{one.key}" if needs_prefix and one.speaker else one.key
        check_key(key)
        rows.append((key, {"wav.scp": one.audio, "text": " ".join(one.text.split()), "utt2spk": one.speaker or key}))
    data = from_rows(rows)
    if any((one.start, one.end, one.channel) != (0, -1, None) for one in utterances):
        recordings: dict[str, str] = {}  # each is named after its first utterance
        data.tables["segments"] = {
            key: f"{recordings.setdefault(one.audio, key)} {one.start:.10g} {one.end:.10g}"
            + ("" if one.channel is None else f" {one.channel}")
            for (key, _), one in zip(rows, utterances)
        }
        data.tables["wav.scp"] = {key: audio for audio, key in recordings.items()}
    return data


def recordings_beside(manifest: Path) -> Path | None:
    """Return lhotse's file of recordings that belongs to a file of supervisions, if there is one."""
    other = manifest.with_name(manifest.name.replace("supervisions", "recordings"))
    return other if other != manifest and other.exists() else None


def _rows(manifest: Path) -> list[tuple[int, dict[str, Any]]]:
    text = read_whole_text(str(manifest))
    with located(manifest):
        return list((manifests.json_rows if text.lstrip().startswith("{") else manifests.csv_rows)(text))


def _audio_file(name: str, manifest: Path, must_exist: bool) -> str:
    """Find a row's audio from the manifest's folder, Common Voice's clips/, the folders above, or the current one."""
    folders = [manifest.parent, manifest.parent / "clips", *manifest.parent.parents, Path.cwd()]
    spellings = dict.fromkeys([os.path.expanduser(name), PureWindowsPath(name).as_posix()])
    found = next(filter(os.path.isfile, (folder / one for one in spellings for folder in folders)), None)
    require(found or not must_exist, f"{name}: no such file, from {manifest.parent} or from here; see --skip-bad")
    path = os.path.abspath(found or manifest.parent / name)
    require(not is_command(path) and "\n" not in path, f"{name!r} cannot name an audio file")
    return path


def _seconds(cells: dict[str, Any], *names: str) -> float | None:
    for name in (name for name in names if cells.get(name) not in (None, "")):
        if (seconds := manifests.as_seconds(cells[name])) is None or not math.isfinite(seconds):
            raise PyfrontError(f"{name} must be a number of seconds, not '{cells[name]}'")
        return seconds
    return None


def _utterance(row: dict[str, Any], manifest: Path, must_exist: bool) -> _Utterance:
    """Read one row. Its key is empty if it has no id. A duration counts only beside an offset, as in NeMo."""
    cells = {manifests.column_name(name): cell.strip() if isinstance(cell, str) else cell for name, cell in row.items()}
    key, speaker = (
        "_".join(next((str(cells[name]) for name in names if cells.get(name) not in (None, "")), "").split())
        for names in (manifests.IDS, _SPEAKERS)
    )
    text = cells[manifests.column(cells, manifests.SAID, "words")]
    require(isinstance(text, str), "it has no transcript, as a string")
    if lhotse.COMMAND in cells:
        audio = f"{' '.join(cells[lhotse.COMMAND].splitlines())} |"
    else:
        name = cells[manifests.column(cells, manifests.FILES, "audio files")]
        require(name and isinstance(name, str), "it names no audio file")
        audio = _audio_file(name, manifest, must_exist)
    start, end = _seconds(cells, *manifests.OFFSETS), _seconds(cells, "end", "stop")
    if start is not None and end is None and (duration := _seconds(cells, "duration")):
        end = start + duration
    require(end is None or end > (start or 0), "it ends before it starts")
    channel = row["channel"] if isinstance(row.get("channel"), int) else None
    return _Utterance(key, audio, text, speaker, start or 0.0, end or -1.0, channel)


def _named_by_file(utterances: list[_Utterance]) -> list[_Utterance]:
    """Give the utterances without an id the shortest names that their files and offsets allow."""
    files = {f"{one.audio}@{one.start}": FileId.of(one.audio, one.start) for one in utterances if not one.key}
    names = {place: "_".join(name.split()) for place, name in short_names(files).items()}
    return [one._replace(key=one.key or names[f"{one.audio}@{one.start}"]) for one in utterances]


def read_manifest(manifest: Path, must_exist: bool = True) -> DataDir:
    """Read CSV, TSV or JSON lines with a row for each utterance, or lhotse's supervisions or cuts.

    With `must_exist`, a row whose audio file is missing raises `PyfrontError`.
    """
    other, utterances = recordings_beside(manifest), list[_Utterance]()
    recordings = {row.get("id", ""): row for _, row in _rows(other)} if other else {}
    for number, row in _rows(manifest):
        with located(f"{manifest}: line {number}"):
            flat = lhotse.supervisions_in(row, recordings) if lhotse.is_lhotse(row) else [row]
            utterances += (_utterance(one, manifest, must_exist) for one in flat)
    with located(manifest):
        require(utterances, "it lists no utterances")
        return _data_dir(_named_by_file(utterances))


def librispeech_transcripts(folder: Path) -> list[Path]:
    """List the files SPEAKER/CHAPTER/*.trans.txt of one subset, less the hidden twins that macOS adds."""
    return sorted(folder.glob("*/*/[!.]*.trans.txt"))


def _chapter(transcripts: Path, must_exist: bool) -> Iterator[_Utterance]:
    texts = read_table(transcripts, allow_empty=True)
    audio = {path.stem: path for suffix in _AUDIO_SUFFIXES[::-1] for path in transcripts.parent.glob(f"[!.]*{suffix}")}
    absent, unlisted = sorted(texts.keys() - audio.keys()), sorted(audio.keys() - texts.keys())
    require(not (absent and must_exist), f"{transcripts}: there is no audio for {first_few(absent)}; see --skip-bad")
    require(not unlisted, f"{transcripts} has no line for {first_few(unlisted)}")
    for key, text in texts.items():
        path = audio.get(key, transcripts.with_name(key + _AUDIO_SUFFIXES[0]))
        yield _Utterance(key, str(path.absolute()), text, re.sub(r"\s", "_", transcripts.parts[-3]))


def read_librispeech(transcripts: Iterable[Path], must_exist: bool = True) -> DataDir:
    """Read the chapters of one subset of LibriSpeech, given their files of transcripts."""
    return _data_dir([one for file in transcripts for one in _chapter(file, must_exist)])
