"""Kaldi's read and write specifiers, and the locations that an scp file holds."""

import re
from pathlib import Path
from typing import NamedTuple

from pyfront import limits
from pyfront.errors import PyfrontError, located, require
from pyfront.io.streams import is_command, locate, open_input, read_up_to
from pyfront.io.tables import Table, decode_text, parse_table

# Hints about order, reuse and buffering change nothing here.
_READ_OPTIONS = {"ark", "scp", "p", "np", "s", "ns", "cs", "ncs", "o", "no", "b", "t", "bg"}
_WRITE_OPTIONS = {"ark", "scp", "t", "b", "f", "nf", "p"}


class ReadSpecifier(NamedTuple):
    """A parsed rspecifier, as `parse_rspecifier` returns it. `name` is a file, `-` or a command."""

    is_script: bool
    name: str
    permissive: bool

    @property
    def path(self) -> Path | None:
        return None if self.name == "-" or is_command(self.name) else Path(self.name)


class WriteSpecifier(NamedTuple):
    """A parsed wspecifier, as `parse_wspecifier` returns it. The names are files, `-` or commands."""

    archive: str
    script: str | None
    text: bool


class Location(NamedTuple):
    """A parsed scp entry, as `parse_location` returns it. `offset` is in bytes."""

    name: str
    offset: int | None
    ranges: str | None

    def __str__(self) -> str:
        offset = "" if self.offset is None else f":{self.offset}"
        return self.name + offset + ("" if self.ranges is None else f"[{self.ranges}]")


def is_specifier(text: str) -> bool:
    head, colon, _ = text.partition(":")
    return bool(colon) and not {"ark", "scp"}.isdisjoint(head.split(","))


def _split(specifier: str, valid: set[str]) -> tuple[list[str], str]:
    require(is_specifier(specifier), f"'{specifier}' is not a specifier; write ark:FILE, scp:FILE or ark:-")
    head, _, name = specifier.partition(":")
    options = head.split(",")
    for option in options:
        require(option in valid, f"'{specifier}': unknown specifier option '{option}'")
    require(name.strip() and "\0" not in name, f"'{specifier}' names no file; write - for a standard stream")
    return options, name


def parse_rspecifier(specifier: str) -> ReadSpecifier:
    """Parse Kaldi's `ark:NAME` or `scp:NAME`, with their options. Anything else raises `PyfrontError`."""
    options, name = _split(specifier, _READ_OPTIONS)
    require(not {"ark", "scp"} <= set(options), f"'{specifier}': read from ark or from scp, not both")
    return ReadSpecifier("scp" in options, name, "p" in options)


def parse_wspecifier(specifier: str) -> WriteSpecifier:
    """Parse Kaldi's `ark:NAME` or `ark,scp:ARK,SCP`, with their options. Anything else raises `PyfrontError`."""
    options, name = _split(specifier, _WRITE_OPTIONS)
    require("ark" in options, f"'{specifier}': write to ark:FILE or ark,scp:ARK,SCP")
    if "scp" not in options:
        return WriteSpecifier(name, None, "t" in options)
    archive, _, script = name.partition(",")
    require(options.index("ark") < options.index("scp") and archive and script, f"'{specifier}': write ark,scp:ARK,SCP")
    require(archive != "-" and not archive.lstrip().startswith("|"), f"'{specifier}': an scp cannot point into a pipe")
    require(archive != script, f"'{specifier}': the ark and the scp must be different files")
    return WriteSpecifier(archive, script, "t" in options)


def parse_location(entry: str) -> Location:
    """Parse an scp entry of the form `NAME[:OFFSET][[RANGES]]`. The offset is in bytes."""
    name, ranges = entry, None
    if entry.endswith("]") and "[" in entry:
        name, _, ranges = entry[:-1].rpartition("[")
    path, _, offset = name.rpartition(":")
    has_offset = path and offset.isascii() and offset.isdigit() and len(offset) <= 18
    return Location(path, int(offset), ranges) if has_offset else Location(name, None, ranges)


def absolute_entry(entry: str, table: Path | None) -> str:
    """Make the path in an entry of the scp file `table` absolute. A command is returned unchanged."""
    if entry.startswith("/") or is_command(entry):
        return entry
    location = parse_location(entry)
    return entry if is_command(location.name) else str(location._replace(name=locate(location.name, table)))


def parse_ranges(ranges: str, shape: tuple[int, ...]) -> tuple[slice, ...]:
    """Convert Kaldi's inclusive ranges, `first:last,first:last`, into slices of a matrix of this shape.

    As in Kaldi, the rows may overrun the end by up to three.
    """
    parts = ranges.split(",")
    require(len(parts) <= len(shape), f"range [{ranges}] has too many parts")
    slices = []
    for part, size, slack in zip(parts, shape, (3, 0)):
        match = re.fullmatch(r"([0-9]{1,10}):([0-9]{1,10})|:?", part)
        if match is None:
            raise PyfrontError(f"range [{ranges}] is not of the form [first:last] or [first:last,first:last]")
        first, last = (int(match[1]), int(match[2])) if match[1] else (0, size - 1)
        require(first <= last < size + slack and first < size, f"range [{ranges}] is outside a matrix of {shape}")
        slices.append(slice(first, last + 1))
    return tuple(slices)


def read_whole_text(name: str) -> str:
    """Read and decode all the text of a specifier or a plain file name."""
    name = parse_rspecifier(name).name if is_specifier(name) else name
    with open_input(name) as stream, located(name):
        data = read_up_to(stream, limits.MAX_TABLE_BYTES + 1)
        require(len(data) <= limits.MAX_TABLE_BYTES, f"larger than the limit of {limits.MAX_TABLE_BYTES} bytes")
        return decode_text(data)


def read_text_table(name: str, allow_empty: bool = False) -> Table:
    """Read a Kaldi text table from a specifier or a plain file name, with the checks of `read_table`."""
    text = read_whole_text(name)
    with located(parse_rspecifier(name).name if is_specifier(name) else name):
        return parse_table(text, allow_empty)


def read_script(specifier: ReadSpecifier) -> Table:
    """Read an scp file as entries by key, with their paths made absolute. A faulty table raises `PyfrontError`."""
    return {key: absolute_entry(entry, specifier.path) for key, entry in read_text_table(specifier.name).items()}
