"""Utterance ids that are files' names, as in an MLF or a manifest, and matching them between two transcripts."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import PureWindowsPath
from typing import NamedTuple

from pyfront.errors import first_few, require

_SUFFIX = re.compile(r"(?<=.)\.([A-Za-z]\w{1,4}|08)$")


class FileId(NamedTuple):
    """An utterance identified by its file's path without the suffix and, if it is part of the file, by its offset."""

    parts: tuple[str, ...]  # the folders, and then the stem
    offset: float | None = None  # seconds

    @classmethod
    def of(cls, path: str, offset: float | None = None) -> "FileId":
        """Build an id from a path with either kind of slash, dropping the suffix."""
        whole = PureWindowsPath(path)
        folders = (part for part in whole.parent.parts if part not in ("*", "\\", "."))
        return cls((*folders, _SUFFIX.sub("", whole.name)), None if offset is None else round(offset, 3))

    def shortened(self, depth: int, with_offset: bool) -> str:
        """Join the last `depth` parts of the path into a name, with `@offset` after it if `with_offset` is set."""
        return "/".join(self.parts[-depth:]) + (f"@{self.offset or 0}" if with_offset else "")


def _by_stem(ids: Mapping[str, FileId]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for key, one in ids.items():
        groups[one.parts[-1]].append(key)
    return groups


def _least_depth(sides: Collection[Collection[FileId]], with_offset: bool) -> int:
    """Find the fewest trailing path parts that tell the files within each side apart."""
    deepest = max(len(one.parts) for side in sides for one in side)
    for depth in range(1, deepest):
        if all(len({one.shortened(depth, with_offset) for one in side}) == len(side) for side in sides):
            return depth
    return deepest


def short_names(ids: Mapping[str, FileId]) -> dict[str, str]:
    """Name each utterance by its file's stem, adding folders and the offset only as needed to make it unique."""
    names: dict[str, str] = {}
    for keys in _by_stem(ids).values():
        group = [ids[key] for key in keys]
        with_offset = len({one.offset for one in group}) > 1
        depth = _least_depth([group], with_offset)
        names |= {key: ids[key].shortened(depth, with_offset) for key in keys}
    return names if len(set(names.values())) == len(names) else {key: key for key in ids}


def matched(references: Mapping[str, FileId], hypotheses: Mapping[str, FileId]) -> dict[str, str]:
    """Map each hypothesis's key to the key of the reference that names the same file.

    An ambiguous name raises `PyfrontError`.
    """
    found, said = dict[str, str](), _by_stem(references)
    has_stretches = any(len({one.parts for one in side.values()}) < len(side) for side in (references, hypotheses))
    for stem, recognised in _by_stem(hypotheses).items():
        if stem not in said:
            continue
        sides = [references[key] for key in said[stem]], [hypotheses[key] for key in recognised]
        with_offset = has_stretches and all(any(one.offset is not None for one in side) for side in sides)
        depth = _least_depth(sides, with_offset)
        names = [[one.shortened(depth, with_offset) for one in side] for side in sides]
        known = dict(zip(names[0], said[stem]))
        own = {key: known[name] for key, name in zip(recognised, names[1]) if name in known}
        is_clear = all(len(set(side)) == len(side) for side in names) and (own or depth == 1)
        fault = f"cannot tell which of {first_few(said[stem], 3)} in the reference goes with {first_few(recognised, 3)}"
        require(is_clear, f"{fault}; give both files the same folders, offsets or ids")
        found |= own
    return found
