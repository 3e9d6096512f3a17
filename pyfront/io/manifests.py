"""Transcripts in a manifest: CSV or TSV with a header, or a JSON object on each line."""

import csv
import io
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from pyfront.errors import PyfrontError, first_few, located, require
from pyfront.io.file_ids import FileId, short_names
from pyfront.io.lhotse import supervisions_in

Rows: TypeAlias = Iterable[tuple[int, dict[str, Any]]]  # by column, each with its line's number

# Columns, in the order of preference.
IDS = ("id", "key", "utt_id", "utterance_id", "utt", "utterance")
FILES = ("audio_filepath", "wav_filename", "file_name", "filename", "file", "path", "wav", "audio")
SAID = ("reference", "ref", "wrd", "words", "text", "txt", "transcript", "transcription", "sentence")
_HEARD = ("pred_text", "prediction", "hypothesis", "hyp", *SAID[2:])
OFFSETS = ("offset", "start")
_DELIMITERS = ",\t;|"


def column_name(written: str) -> str:
    """Spell a column's name as our lists do, so that "Speaker ID" is speaker_id."""
    return "_".join(written.lower().replace("-", " ").split())


def delimiter_of(header: str) -> str | None:
    """Return the delimiter of a line that names the columns of a manifest, or None for any other line."""
    for delimiter in _DELIMITERS:
        names = [column_name(name.strip(' "')) for name in header.split(delimiter)]
        if len(names) > 1 and sum(name in (*IDS, *FILES, *SAID, *_HEARD) for name in names) > 1:
            return delimiter
    return None


def csv_rows(text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    delimiter = delimiter_of(text.lstrip().partition("\n")[0])
    if delimiter is None:
        raise PyfrontError("line 1: expected a header that names the columns, such as id,text")
    quote = '"' if delimiter in ",;" or text.lstrip().startswith('"') else None  # in a plain TSV, quotes are text
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, quotechar=quote, skipinitialspace=True, strict=True)
    try:
        header = next(row for row in reader if "".join(row).strip())
        for row in (row for row in reader if "".join(row).strip()):
            require(len(row) == len(header), f"line {reader.line_num}: {len(row)} columns under {len(header)} names")
            yield reader.line_num, dict(zip(header, row))
    except csv.Error as error:
        raise PyfrontError(f"line {reader.line_num}: {error}") from None


def json_rows(text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(text.split("\n"), 1):
        try:
            row = json.loads(line) if line.strip() else {}
        except (ValueError, RecursionError):
            row = None
        require(isinstance(row, dict), f"line {number}: expected one whole JSON object")
        if row:
            yield number, row


def column(row: dict[str, Any], names: tuple[str, ...], kind: str) -> str:
    """Return the first of `names` that a row has, in the row's own spelling. `kind` says what it holds, for errors."""
    own = {column_name(name): name for name, value in row.items() if not isinstance(value, list | dict)}
    found = [own[name] for name in names if name in own]
    require(found, f"no column holds the {kind}; name one {first_few(names, 20)}")
    return found[0]


def as_seconds(value: Any) -> float | None:
    """Read a cell as a time, or return None if it is none."""
    text = str(value).strip().replace(",", ".")  # as a spreadsheet may write it
    return float(text) if re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?", text) else None


def _offset(row: dict[str, Any]) -> float | None:
    """Return where in its file an utterance starts, if the row says so in seconds."""
    return as_seconds(next((value for name, value in row.items() if column_name(name) in OFFSETS), ""))


def _flattened(rows: Rows) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, row in rows:
        with located(f"line {number}"):
            yield from ((number, one) for one in (supervisions_in(row, None) if "supervisions" in row else [row]))


def read_manifest(rows: Rows, is_hypothesis: bool) -> tuple[dict[str, str], dict[str, FileId], str]:
    """Return the words by id, each id's file if files are the ids, and the columns that gave them.

    A file goes by its bare name, unless two share one.
    """
    rows, texts, files = list(_flattened(rows)), dict[str, str](), dict[str, FileId]()
    if not rows:
        return {}, {}, ""
    ids, words = (
        column(rows[0][1], IDS + FILES, "ids"),
        column(rows[0][1], _HEARD if is_hypothesis else SAID, "words"),
    )
    for number, row in rows:
        with located(f"line {number}"):
            require(row.get(ids) not in (None, "") and isinstance(row.get(words), str), f"no {ids} or {words}")
            key = str(row[ids]).strip()
            if column_name(ids) in FILES:
                file = FileId.of(key, _offset(row))
                key += f"@{file.offset}" if file.offset else ""
                files[key] = file
            remedy = "; each stretch of a file needs its own offset, in seconds" if files else ""
            require(key not in texts, f"{key} is given twice{remedy}")
        texts[key] = row[words]
    stretches = Counter(file.parts for file in files.values())
    unplaced = [key for key, file in files.items() if file.offset is None and stretches[file.parts] > 1]
    has_offsets = any(file.offset is not None for file in files.values())
    require(not (unplaced and has_offsets), f"{first_few(unplaced)} has several rows, and one has no offset in seconds")
    names = short_names(files)
    texts = {names.get(key, key): text for key, text in texts.items()}
    return texts, {names[key]: file for key, file in files.items()}, f"the columns {ids} and {words}"
