"""A Kaldi data dir in memory."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Set
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from pyfront.errors import PyfrontError, first_few, located, require
from pyfront.io.atomic import write_text
from pyfront.io.segments import Source, parse_segment
from pyfront.io.specifiers import absolute_entry
from pyfront.io.tables import Table, format_table, read_table, read_text, split_words

CLEAN = "clean"
NO_NOISE = "none"
DERIVED_TABLES = ("feats.scp", "cmvn.scp", "vad.scp", "utt2num_frames")
_NAMED_TABLES = ("wav.scp", "text", "segments", "feats.scp", "cmvn.scp", "vad.scp")
_ABSENT = "none"  # a room or a degradation
CONDITION_TABLES = {"utt2noise": NO_NOISE, "utt2snr": CLEAN, "utt2room": _ABSENT, "utt2t60": "?"}
CONDITION_TABLES |= {"utt2degradation": _ABSENT, "utt2severity": "0"}
IMPLIED_TABLES = {"segments": "{} 0 -1", "utt2uniq": "{}", **CONDITION_TABLES}  # {} is the key
_DECIBELS = re.compile(r"[-+]?[0-9]{1,6}(\.[0-9]*)?")
_FRAME_SHIFT = "frame_shift"
_TABLE_PREFIXES = ("utt2", "spk2", "reco2")


class ConditionParts(NamedTuple):
    """What an utterance has been through, apart from its SNR. All but `noise` are empty where they do not apply."""

    noise: str
    room: str = ""
    t60: str = ""  # seconds
    degradation: str = ""
    severity: str = ""

    @property
    def name(self) -> str:
        """One name for all the parts, such as `babble in church (T60 1.45 s)` or `opus (severity 2)`."""
        name = f"{self.noise} in {self.room} (T60 {self.t60} s)" if self.room else self.noise
        name = name.removeprefix(f"{NO_NOISE} in ")
        degraded = f"{name}, then {self.degradation} (severity {self.severity})"
        return degraded.removeprefix(f"{NO_NOISE}, then ") if self.degradation else name

    @classmethod
    def of(cls, name: str) -> "ConditionParts":
        """Split a `name` into its parts again."""
        degraded = re.fullmatch(r"(?:(.+), then )?(.+) \(severity (.+)\)", name)
        name, last = (degraded[1] or NO_NOISE, degraded.groups()[1:]) if degraded else (name, ("", ""))
        found = re.fullmatch(r"(?:(.+?) in )?(.+) \(T60 (.+) s\)", name)
        return cls(*((found[1] or NO_NOISE, found[2], found[3]) if found else (name, "", "")), *last)


def table_names(path: Path) -> list[str]:
    """List the tables in a data dir, except spk2utt, which follows from utt2spk."""
    require(path.is_dir(), f"{path}: no such data dir")
    return sorted(
        name
        for name in os.listdir(path)
        if name in _NAMED_TABLES or (name.startswith(_TABLE_PREFIXES) and name != "spk2utt" and name.isidentifier())
    )


def read_frame_shift(path: Path) -> float | None:
    """Read the frame shift of a data dir's features in seconds, or return None if it is not recorded."""
    if not ((path / _FRAME_SHIFT).exists() and (path / "feats.scp").exists()):
        return None
    text = read_text(path / _FRAME_SHIFT).strip()
    is_number = re.fullmatch(r"[0-9]*\.?[0-9]+([eE]-?[0-9]+)?", text)
    require(
        is_number and 0 < float(text) < 1, f"{path / _FRAME_SHIFT}: expected seconds, such as 0.01, not '{text[:40]}'"
    )
    return float(text)


def implied_speakers(spk2utt: Table | None, tables: dict[str, Table]) -> Table:
    """Derive utt2spk from spk2utt or, without one, make each utterance its own speaker."""
    if spk2utt:
        return {key: speaker for speaker, keys in spk2utt.items() for key in keys.split()}
    return {key: key for key in tables.get("segments") or tables.get("wav.scp") or tables.get("text", {})}


@dataclass
class DataDir:
    """A Kaldi data dir in memory.

    `data["text"]` is that file's table, as values by key. Asking for one that is missing raises `PyfrontError`.
    """

    tables: dict[str, Table]
    path: Path = Path()
    frame_shift: float | None = None  # seconds; read and written only together with feats.scp

    @classmethod
    def read(
        cls, path: Path, ignore: Iterable[str] = (), check: bool = True, imply_speakers: bool = False
    ) -> "DataDir":
        """Read a data dir's tables, less those in `ignore`, and make the paths in its scp files absolute.

        With `imply_speakers`, a missing utt2spk follows from spk2utt, or else makes each utterance a speaker. With
        `check`, tables that disagree on their keys raise `PyfrontError`.
        """
        tables = {name: read_table(path / name, name == "text") for name in table_names(path) if name not in ignore}
        for name, table in tables.items():
            if name.endswith(".scp"):
                file = path / name
                tables[name] = {key: absolute_entry(entry, file) for key, entry in table.items()}
        if imply_speakers and "utt2spk" not in tables:
            spk2utt = read_table(path / "spk2utt") if (path / "spk2utt").exists() else None
            tables["utt2spk"] = implied_speakers(spk2utt, tables)
        data = cls(tables, path, read_frame_shift(path) if "feats.scp" in tables else None)
        if check:
            data.check()
        return data

    def __getitem__(self, name: str) -> Table:
        if name not in self.tables:
            makers = {"feats.scp": "steps/make_feats.sh", "utt2spk": f"`pyfront fix-data-dir {self.path}`"}
            hint = f"; make it with {makers[name]}" if name in makers else ""
            raise PyfrontError(f"{self.path / name}: no such file{hint}")
        return self.tables[name]

    def keyed_by(self, name: str) -> str:
        """Return what the keys of a table are: "utterance", "speaker" or "recording"."""
        if name.startswith("spk2") or name == "cmvn.scp":
            return "speaker"
        return "recording" if name.startswith("reco2") or name == "wav.scp" else "utterance"

    @property
    def utterances(self) -> list[str]:
        return sorted(self["utt2spk"])

    def keys_of(self, utterances: Iterable[str]) -> dict[str, set[str]]:
        """Collect the ids of these utterances, their speakers and their recordings, under the names of `keyed_by`."""
        keys, segments, speakers = set(utterances), self.tables.get("segments"), self["utt2spk"]
        recordings = keys if segments is None else {segments[key].split()[0] for key in keys if key in segments}
        return {"utterance": keys, "speaker": {speakers[key] for key in keys}, "recording": recordings}

    def check(self) -> None:
        """Raise `PyfrontError` if utt2spk is empty or malformed, or if the tables disagree on their keys."""
        require(self["utt2spk"], f"{self.path / 'utt2spk'} is empty")
        for key, speaker in self["utt2spk"].items():
            if len(speaker.split()) > 1:
                raise PyfrontError(f"{self.path / 'utt2spk'}: {key} has more than one speaker: '{speaker}'")
        expected = self.keys_of(self["utt2spk"])
        if any(table.keys() != expected[self.keyed_by(name)] for name, table in self.tables.items()):
            self._compare_keys(expected, self._witness())

    def _witness(self) -> str | None:
        """Name a table to compare utt2spk with, if most tables agree with each other and not with utt2spk."""
        by_utterance = ("utterance", *(() if "segments" in self.tables else ("recording",)))
        others = {name: self.tables[name].keys() for name in self.tables if self.keyed_by(name) in by_utterance}
        own = others.pop("utt2spk")
        differing = [name for name, keys in others.items() if keys != own]
        allies = [name for name in differing if others[name] == others[differing[0]]]
        return allies[0] if len(allies) > 1 + len(others) - len(differing) else None

    def _compare_keys(self, keys: dict[str, set[str]], witness: str | None) -> None:
        def compare(name: str, other: str, expected: Set[str], may_have_more: bool = False) -> None:
            missing, extra = expected - self.tables[name].keys(), self.tables[name].keys() - expected
            faults = [f"lacks {first_few(sorted(missing))}"] if missing else []
            if extra and not may_have_more:
                faults.append(f"has unknown {first_few(sorted(extra))}")
            mend = f"`pyfront fix-data-dir {self.path}` keeps what the tables share"
            require(not faults, f"{self.path / name} differs from {other}: it {' and '.join(faults)}; {mend}")

        if witness:
            compare("utt2spk", f"{witness} and the other tables", self.tables[witness].keys())
        for name in self.tables:
            kind = self.keyed_by(name)
            in_segments = kind == "recording" and "segments" in self.tables
            compare(name, "segments" if in_segments else "utt2spk", keys[kind], in_segments)

    def speakers(self) -> dict[str, list[str]]:
        """Group the utterances by speaker, as spk2utt does."""
        groups: dict[str, list[str]] = {}
        for key in self.utterances:
            groups.setdefault(self.tables["utt2spk"][key], []).append(key)
        return groups

    def transcripts(self) -> dict[str, list[str]]:
        return {key: split_words(text) for key, text in sorted(self["text"].items())}

    def condition(self, key: str) -> tuple[str, str]:
        """Return an utterance's noise and SNR. Any room and degradation are named with the noise."""
        noise, snr, room, t60, degradation, severity = [
            self.tables[name].get(key, usual) if name in self.tables else usual
            for name, usual in CONDITION_TABLES.items()
        ]
        if room == degradation == _ABSENT:
            return noise, snr
        room, degradation = ("" if one == _ABSENT else one for one in (room, degradation))
        return ConditionParts(noise, room, t60, degradation, severity).name, snr

    def scored_condition(self, key: str) -> tuple[str, str]:
        """Return an utterance's noise and SNR, with the SNR in a canonical form (`5` for `+5.0`).

        An SNR that is neither a number nor `clean` raises `PyfrontError`.
        """
        noise, snr = self.condition(key)
        if snr != CLEAN and not _DECIBELS.fullmatch(snr):
            raise PyfrontError(f"{self.path / 'utt2snr'}: {key}: {snr} is neither a number of decibels nor {CLEAN}")
        return noise, snr if snr == CLEAN else f"{float(snr) + 0:g}"  # the sum turns -0 into 0

    def is_clean(self, key: str) -> bool:
        """Whether an utterance has no added noise, no room reverberation and no degradation."""
        noise, snr = self.condition(key)
        return snr == CLEAN and not any(ConditionParts.of(noise)[1:])

    def origin(self, key: str) -> str:
        """Return the utterance that `key` is a copy of, such as a noisy one, according to utt2uniq, or else `key`."""
        return self.tables.get("utt2uniq", {}).get(key, key)

    def files_and_channels(self) -> dict[str, tuple[str, str]]:
        """Return the file and channel by which an stm names each recording, according to reco2file_and_channel."""
        rows = {key: value.split() for key, value in self.tables.get("reco2file_and_channel", {}).items()}
        faulty = [key for key, fields in rows.items() if len(fields) != 2]
        require(
            not faulty, f"{self.path / 'reco2file_and_channel'}: {first_few(faulty)} must have a file and a channel"
        )
        return {key: (file, channel) for key, (file, channel) in rows.items()}

    def sources(self) -> list[Source]:
        """List where each utterance's audio is, from wav.scp and any segments, in the order of the ids."""
        recordings = self["wav.scp"]
        if "segments" not in self.tables:
            return [Source(key, recordings[key]) for key in self.utterances]
        sources = []
        for key in self.utterances:
            with located(f"{self.path / 'segments'}: {key}"):
                recording, start, end, channel = parse_segment(self["segments"][key])
            sources.append(Source(key, recordings[recording], start, end, channel))
        return sources

    def subset(self, utterances: Iterable[str]) -> "DataDir":
        kept = self.keys_of(utterances)
        tables = {}
        for name, table in self.tables.items():
            wanted = kept[self.keyed_by(name)]
            tables[name] = {key: value for key, value in table.items() if key in wanted}
        return replace(self, tables=tables)

    def formatted(self) -> dict[str, str]:
        """Format the tables as text, by file name, adding spk2utt and any frame_shift."""
        tables = self.tables | {"spk2utt": {speaker: " ".join(keys) for speaker, keys in self.speakers().items()}}
        shift = {_FRAME_SHIFT: f"{self.frame_shift}\n"} if self.frame_shift and "feats.scp" in tables else {}
        return {name: format_table(table) for name, table in tables.items()} | shift

    def write(self, path: Path) -> list[Path]:
        """Write the tables into a folder, sorted and with spk2utt, and delete any others there. Returns their paths."""
        return replace_tables(path, self.formatted())


def replace_tables(path: Path, texts: dict[str, str]) -> list[Path]:
    """Write the files that `DataDir.formatted` gives, and delete any other tables in `path`."""
    for name, text in texts.items():
        write_text(path / name, text)
    if "feats.scp" in texts and _FRAME_SHIFT not in texts:  # it was that of other features
        (path / _FRAME_SHIFT).unlink(missing_ok=True)
    for name in set(table_names(path)) - set(texts):
        (path / name).unlink()
    return [path / name for name in texts]


def from_rows(rows: Iterable[tuple[str, dict[str, str]]]) -> DataDir:
    """Build a data dir from pairs of an utterance id and its values by table name.

    Tables such as `spk2gender` are keyed by the utterance's speaker. A repeated id raises `PyfrontError`.
    """
    tables: dict[str, Table] = defaultdict(dict, utt2spk={})
    for key, values in rows:
        if key in tables["utt2spk"]:
            raise PyfrontError(f"two utterances have the id {key}")
        for name, value in values.items():
            tables[name][key] = value
    for name in (name for name in tables if name.startswith("spk2")):
        tables[name] = {tables["utt2spk"][key]: value for key, value in tables[name].items()}
    return DataDir(dict(tables))


def add_implied_tables(parts: list[DataDir], names: Iterable[str]) -> None:
    """Fill in default values for each named table that only some parts have, so that `combine` keeps it."""
    for name in names:
        if any(name in part.tables for part in parts):
            for part in parts:
                part.tables.setdefault(name, {key: IMPLIED_TABLES[name].format(key) for key in part.utterances})


def combine(parts: list[DataDir]) -> DataDir:
    """Merge data dirs into one, keeping only the tables that every part has.

    Parts that disagree on a key's value, or on the frame shift, raise `PyfrontError`.
    """
    names = set.intersection(*(set(part.tables) for part in parts))
    tables: dict[str, Table] = {name: {} for name in sorted(names)}
    for part in parts:
        for name, table in tables.items():
            clashes = [key for key, value in part[name].items() if table.get(key, value) != value]
            require(not clashes, f"{part.path / name} disagrees with an earlier data dir on {first_few(clashes)}")
            table.update(part[name])
    shifts = sorted({part.frame_shift for part in parts if part.frame_shift and "feats.scp" in names})
    require(len(shifts) < 2, f"these data dirs' features differ in their frame_shift: {first_few(shifts)}")
    return DataDir(tables, frame_shift=shifts[0] if shifts else None)
