"""HTK's feature files and master label files."""

import re
import struct
from collections.abc import Iterable
from pathlib import PurePosixPath
from typing import IO, NamedTuple

import numpy as np

from pyfront import limits
from pyfront.arrays import Features
from pyfront.errors import first_few, located, require, unknown
from pyfront.io.file_ids import FileId, short_names
from pyfront.io.streams import read_up_to

TICKS_PER_SECOND = 10_000_000
_KINDS = {
    "LPC": 1,
    "LPREFC": 2,
    "LPCEPSTRA": 3,
    "LPDELCEP": 4,
    "MFCC": 6,
    "FBANK": 7,
    "MELSPEC": 8,
    "USER": 9,
    "PLP": 11,
}
_QUALIFIERS = {"E": 0o100, "N": 0o200, "D": 0o400, "A": 0o1000, "Z": 0o4000, "0": 0o20000, "T": 0o100000}
_COMPRESSED, _CHECKSUM = 0o2000, 0o10000
_FIELD = re.compile(r""""(?:\\.|[^"\\])*"(?!\S)|'(?:\\.|[^'\\])*'(?!\S)|\S+""")
_HEADER = struct.Struct(">iihH")


class Label(NamedTuple):
    """One line of an MLF."""

    name: str
    start: float | None = None  # seconds
    end: float | None = None
    score: float | None = None


def kind_code(kind: str) -> int:
    """Return HTK's numeric code for a parameter kind such as MFCC_E_D_A."""
    base, *qualifiers = kind.upper().split("_")
    if base not in _KINDS:
        raise unknown("HTK parameter kind", base, _KINDS)
    require(set(qualifiers) <= _QUALIFIERS.keys(), f"unsupported qualifier in the HTK parameter kind {kind}")
    return _KINDS[base] + sum(_QUALIFIERS[qualifier] for qualifier in set(qualifiers))


def _byte_order(header: bytes) -> str:
    """Detect the byte order of an HTK header, as struct's `>` or `<`.

    HTK writes big-endian files, unless it is given NATURALWRITEORDER.
    """
    periods = {}
    for order in "><":
        frames, period, frame_bytes, kind = struct.unpack(order + _HEADER.format[1:], header)
        is_whole = frame_bytes > 0 and frame_bytes % (2 if kind & _COMPRESSED else 4) == 0
        if frames >= 0 and is_whole and kind & 0o77 in _KINDS.values():
            periods[order] = period
    require(periods, "not an HTK feature file, in either byte order")
    return max(periods, key=lambda order: 0 < periods[order] <= TICKS_PER_SECOND)


def read_htk_features(stream: IO[bytes]) -> Features:
    """Read an HTK feature file as (frames, dimensions). One that is cut off or not HTK's raises `PyfrontError`."""
    header = stream.read(_HEADER.size)
    require(len(header) == _HEADER.size, "cut off inside the HTK header")
    order = _byte_order(header)
    frames, _, frame_bytes, kind = struct.unpack(order + _HEADER.format[1:], header)
    width = 2 if kind & _COMPRESSED else 4
    dimension = frame_bytes // width
    require(frames * dimension <= limits.MAX_MATRIX_VALUES, f"past the limit of {limits.MAX_MATRIX_VALUES} values")
    data = read_up_to(stream, frames * frame_bytes)
    require(len(data) == frames * frame_bytes, f"cut off: the header promises {frames} frames")
    stream.read(2 if kind & _CHECKSUM else 0)
    with np.errstate(all="ignore"):
        if kind & _COMPRESSED:
            require(frames >= 4, "cut off: a compressed file starts with its scale and offset")
            scale, offset = np.frombuffer(data, f"{order}f4", 2 * dimension).reshape(2, dimension)
            values = (np.frombuffer(data, f"{order}i2", offset=8 * dimension).reshape(-1, dimension) + offset) / scale
        else:
            values = np.frombuffer(data, f"{order}f4").reshape(frames, dimension)
    require(np.isfinite(values).all(), "holds NaN or infinity")
    return values.astype(np.float32)


def encode_htk_features(features: Features, frame_shift: float = 0.01, kind: str = "USER") -> bytes:
    """Encode features of (frames, dimensions) as a big-endian HTK file. `frame_shift` is in seconds."""
    require(features.ndim == 2 and features.shape[1] < 8192, "an HTK file holds a matrix of at most 8191 columns")
    header = _HEADER.pack(len(features), round(frame_shift * TICKS_PER_SECOND), 4 * features.shape[1], kind_code(kind))
    return header + features.astype(">f4").tobytes()


def quote(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _bare(token: str) -> str:
    return token[1:-1] if len(token) > 1 and token[0] == token[-1] and token[0] in "'\"" else token


def unescape_label(text: str) -> str:
    """Undo HTK's backslash escapes. Bytes that are not UTF-8 stay escaped, and so stay distinct."""

    def unescape(match: re.Match[bytes]) -> bytes:
        return bytes([int(match[1], 8)]) if len(match[1]) == 3 else match[1]

    return re.sub(rb"\\([0-3][0-7]{2}|.)", unescape, text.encode()).decode(errors="backslashreplace")


def unquote(token: str) -> str:
    """Strip the quotes from an HTK token, and undo its escapes.

    HTK escapes with a backslash, and writes bytes past ASCII as three octal digits.
    """
    return unescape_label(_bare(token))


def _file_of(pattern: str) -> FileId:
    """Convert an MLF's file pattern to a `FileId`.

    A backslash separates Windows folders, unless it escapes a quote or starts the octal bytes of a UTF-8 character.
    """
    escapes = r'\\"|\\3[0-7]{2}(?:\\2[0-7]{2})+'
    path = PurePosixPath(re.sub(escapes, lambda match: unquote(match[0]), _bare(pattern)).replace("\\", "/"))
    has_folder = any(part not in ("*", "/") for part in path.parent.parts)
    require(path.stem != "*" or not has_folder, f"the wildcard pattern {pattern[:80]} needs the files' folders")
    return FileId((*(part for part in path.parent.parts if part not in ("*", "/")), path.stem))


def _is_score(token: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[0-9]*\.[0-9]*([eE][-+]?[0-9]+)?|-[0-9]+", token)) and token.strip("+-.") != ""


def _parse_label(line: str) -> tuple[Label, list[str]]:
    """Parse `[start [end]] name [score]` into a label and the names of higher levels, such as a phone's word."""
    fields, times = _FIELD.findall(line), list[float]()
    while len(times) < 2 and len(fields) > 1 and re.fullmatch(r"[0-9]{1,18}(\.[0-9]*)?", fields[0]):
        times.append(float(fields.pop(0)) / TICKS_PER_SECOND)
    is_utf8 = "\\" not in line or not re.search(r"\\x[89a-f]", unescape_label(line))
    require(is_utf8, f"the octal bytes of {line[:80]} are in another encoding than UTF-8; convert the labels")
    name, *rest = fields
    score = float(rest.pop(0)) if rest and (_is_score(rest[0]) or re.fullmatch("[0-9]+", rest[0])) else None
    start, end = [*times, None, None][:2]
    return Label(unquote(name), start, end, score), [unquote(token) for token in rest if not _is_score(token)]


def parse_mlf(text: str) -> tuple[dict[str, list[tuple[Label, list[str]]]], dict[str, FileId]]:
    """Parse an MLF into each utterance's labels and file, both keyed by the file's short name.

    Of alternative transcriptions, only the first is kept.
    """
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    require(lines and lines[0][1] == "#!MLF!#", "an MLF starts with #!MLF!#")
    utterances: dict[str, list[tuple[Label, list[str]]]] = {}
    labels, files = None, {}
    for number, line in lines[1:]:
        with located(f"line {number}"):
            if labels is not None:
                is_pattern = re.fullmatch(r'".*\.(lab|rec)"', line)
                require(not is_pattern, f"the utterance before {line} has no closing full stop")
                labels = None if line == "." else [] if line == "///" else labels
                if labels is not None and line != "///":
                    labels.append(_parse_label(line))
            elif line != "#!MLF!#":  # files may have been joined
                points = re.search(r"\s[-=]>\s", line)
                require(not points, f"{line[:80]} points to other files; put their labels in the MLF")
                file = _file_of(line)
                require((key := "/".join(file.parts)) not in utterances, f"{key} is given twice")
                files[key] = file
                labels = utterances[key] = list[tuple[Label, list[str]]]()
    require(labels is None, "cut off: the last utterance has no closing full stop")
    names = short_names(files)
    return {names[key]: utterances[key] for key in files}, {names[key]: files[key] for key in files}


def parse_mlf_words(text: str, allow_levels: bool = False) -> tuple[dict[str, list[str]], dict[str, FileId]]:
    """Return each utterance's words and file. Words are the highest level, which HVite's -m and -f put last on a line.

    Several labels on a line without a score may be levels or a sentence, and are refused unless `allow_levels`.
    """
    words, doubtful, (utterances, files) = {}, [], parse_mlf(text)
    for key, labels in utterances.items():
        levels = max((len(above) for _, above in labels), default=0)
        words[key] = [[label.name, *above][-1] for label, above in labels if len(above) == levels]
        doubtful += [key] * any(above and label.score is None for label, above in labels)
    require(
        allow_levels or not doubtful,
        f"it has several labels on a line in {first_few(doubtful, 3)}. If they are words, put one on each line; if "
        "they are HTK's levels, of which the last counts, give --ref-format mlf or --hyp-format mlf",
    )
    return words, files


def format_mlf_entry(key: str, labels: Iterable[Label]) -> str:
    """Format one utterance's labels as an MLF entry. The caller writes the file's first line, `#!MLF!#`."""
    lines = [quote(f"*/{key}.rec")]
    for name, start, end, score in labels:
        first = "" if start is None else f"{round(start * TICKS_PER_SECOND)} "
        last = "" if end is None else f"{round(end * TICKS_PER_SECOND)} "
        shown = quote(name) if name[0] in "'\"." or name[0].isdigit() or "\\" in name else name
        lines.append(f"{first}{last}{shown}" if score is None else f"{first}{last}{shown} {score:.6f}")
    return "\n".join([*lines, "."]) + "\n"
