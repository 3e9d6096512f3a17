"""Finding the recordings that two data dirs share."""

import math
import os
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from pyfront.checksums import checksum
from pyfront.io.datadir import DataDir, table_names
from pyfront.io.segments import Source
from pyfront.io.streams import is_command
from pyfront.io.wav import parse_raw_command
from pyfront.steps.inputs import command_files

_TABLES = {"utt2spk", "utt2uniq", "text", "segments"}
_LEAST_OVERLAP = 0.5  # of the shorter segment; neighbours often overlap a little
_PROBE_BYTES = 256


def _end(segment: Source) -> float:
    return math.inf if segment.end < 0 else segment.end


def _overlap(one: Source, other: Source) -> bool:
    """Whether two segments of one recording are mostly the same speech."""
    if None not in (one.channel, other.channel) and one.channel != other.channel:
        return False
    shortest = min(_end(one) - one.start, _end(other) - other.start)
    return min(_end(one), _end(other)) - max(one.start, other.start) >= _LEAST_OVERLAP * shortest


def _overlapping(segments: list[Source], others: list[Source]) -> Iterator[tuple[Source, Source]]:
    """Yield each segment of one recording that overlaps one of the others, with that other."""
    others = sorted(others, key=lambda one: one.start)
    starts = [one.start for one in others]
    longest = max(_end(one) - one.start for one in others)
    for segment in segments:
        near = others[bisect_left(starts, segment.start - longest) : bisect_left(starts, _end(segment))]
        if same := next((one for one in near if _overlap(one, segment)), None):
            yield segment, same


def _probe(path: str, size: int) -> bytes:
    """Read a few bytes from the middle of a file, which tell nearly all files of one size apart."""
    with open(path, "rb", buffering=0) as stream:
        stream.seek(size // 2)
        return stream.read(_PROBE_BYTES)


class Recordings:
    """The utterances of a data dir, indexed by their ids and by their audio."""

    def __init__(self, folder: Path) -> None:
        wanted = _TABLES | {"wav.scp" if (folder / "wav.scp").exists() else "feats.scp"}
        self._data = DataDir.read(folder, ignore=set(table_names(folder)) - wanted)
        self._probes: dict[int, dict[bytes, list[str]]] = {}

    @cached_property
    def origins(self) -> dict[str, tuple[str, str]]:
        """Map each utterance to its source's id and its words."""
        data, texts = self._data, self._data.tables.get("text", {})
        return {key: (data.origin(key), " ".join(texts.get(key, "").casefold().split())) for key in data.utterances}

    @cached_property
    def by_entry(self) -> dict[str, list[Source]]:
        """Group the utterances by their file or command or, without audio, by the place of their features."""
        data, groups = self._data, defaultdict(list)
        if "wav.scp" in data.tables:
            sources = data.sources()
        else:
            sources = [Source(*item) for item in data.tables.get("feats.scp", {}).items()]
        for source in sources:
            raw = parse_raw_command(source.entry)
            groups[raw[0] if raw else source.entry].append(source)
        return groups

    @cached_property
    def by_files_and_words(self) -> dict[tuple[tuple[str, ...], str], list[Source]]:
        """Group whole recordings by the files that they read. A command may take only part, so words must agree too."""
        groups = defaultdict(list)
        for entry, sources in self.by_entry.items():
            files = command_files(entry)[0] if is_command(entry) else [entry]
            for source in (one for one in sources if files and (one.start, one.end) == (0, -1)):
                groups[tuple(map(os.path.abspath, files)), self.origins[source.key][1]].append(source)
        return groups

    @cached_property
    def by_size(self) -> dict[int, list[str]]:
        """Group the audio files by their size in bytes."""
        sizes = defaultdict(list)
        for entry in filter(os.path.isfile, self.by_entry):
            sizes[os.path.getsize(entry)].append(entry)
        sizes.pop(0, None)
        return sizes

    def by_probe(self, size: int) -> dict[bytes, list[str]]:
        """Group the audio files of one size by a few of their bytes."""
        if size not in self._probes:
            self._probes[size] = defaultdict(list)
            for path in self.by_size[size]:
                self._probes[size][_probe(path, size)].append(path)
        return self._probes[size]

    def _equal_files(self, other: "Recordings") -> list[tuple[str, str]]:
        """Pair each of the other's files with each of ours that has the same bytes."""
        pairs = []
        for size in self.by_size.keys() & other.by_size.keys():
            ours, theirs = self.by_probe(size), other.by_probe(size)
            for probe in ours.keys() & theirs.keys():
                by_content = defaultdict(list)
                for path in ours[probe]:
                    by_content[checksum(Path(path))].append(path)
                pairs += [(own, path) for path in theirs[probe] for own in by_content.get(checksum(Path(path)), ())]
        return pairs

    def _numbers_start_anew(self, other: "Recordings") -> bool:
        """Whether most of the ids that both have are of other words, so that the rest agree only by chance."""
        ours, theirs = dict(self.origins.values()), dict(other.origins.values())
        agree = [ours[key] == theirs[key] for key in ours.keys() & theirs.keys()]
        return 2 * sum(agree) < len(agree)

    def shared_with(self, other: "Recordings") -> dict[str, str]:
        """Return the other's utterances that are recordings of ours, each with the reason for saying so."""
        shared = {}
        if not self._numbers_start_anew(other):
            ours = set(self.origins.values())
            shared = {key: "the same id or utt2uniq" for key, origin in other.origins.items() if origin in ours}
        if any(map(is_command, [*self.by_entry, *other.by_entry])):
            for key in self.by_files_and_words.keys() & other.by_files_and_words.keys():
                reason = f"the same audio as {self.by_files_and_words[key][0].key}"
                shared |= {source.key: reason for source in other.by_files_and_words[key]}
        pairs = [(entry, entry) for entry in other.by_entry if entry in self.by_entry]
        for own, theirs in dict.fromkeys([*pairs, *self._equal_files(other)]):
            for source, same in _overlapping(other.by_entry[theirs], self.by_entry[own]):
                shared[source.key] = f"the same audio as {same.key}"
        return dict(sorted(shared.items()))
