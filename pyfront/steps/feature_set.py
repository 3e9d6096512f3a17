"""Stored features of a data dir: where they came from, their CMVN statistics, and streaming them to jobs."""

import functools
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from pyfront.arrays import Array, Features
from pyfront.dsp.silence import Silences
from pyfront.engine.fingerprints import content_hash, file_states, fingerprint, read_json
from pyfront.engine.stamps import Stamp, stamp_path
from pyfront.engine.step import Input
from pyfront.errors import PyfrontError, first_few, require
from pyfront.frontends.hcopy import Hcopy
from pyfront.frontends.registry import build_frontend
from pyfront.io.archives import read_entries
from pyfront.io.atomic import write_text
from pyfront.io.datadir import CLEAN, DataDir, read_frame_shift
from pyfront.io.specifiers import absolute_entry, parse_location
from pyfront.io.streams import is_command
from pyfront.io.tables import Table, read_table
from pyfront.migrations import migrated_frontend
from pyfront.steps.command_files import command_files
from pyfront.steps.records import SKIPPED
from pyfront.usercode.states import file_state

CUT = ".cut"  # after an archive's name: the features of its utterances that have silences, without those
_PROVENANCE_VERSION = 1
_LITTLE_SILENCE = 0.05  # of the frames
_FREE_OPTIONS = ("dither", "enhancer", "htk_rounding")  # may differ between training and test, or are checked apart


def write_provenance(archive: Path, frontend: dict[str, Any] | None, fingerprint: str, **more: Any) -> Path:
    """Beside the archive, so that it follows the features into subsets and copies of the data dir."""
    path = Path(f"{archive}.json")
    record = {"version": _PROVENANCE_VERSION, "frontend": frontend, "fingerprint": fingerprint, **more}
    identity = {"bytes": archive.stat().st_size, "state": file_state(archive), "sha256": content_hash(archive)}
    write_text(path, json.dumps(record | identity, indent=1))
    return path


def _provenance(archive: str) -> dict[str, Any]:
    """Empty if the archive is no longer the one that it describes. One that was dropped still is."""
    record, path = read_json(Path(f"{archive}.json")), Path(archive)
    if not os.path.isfile(archive) or file_state(archive) == record.get("state"):
        return record
    same_size = path.stat().st_size == record.get("bytes")
    return record if same_size and ("sha256" not in record or record["sha256"] == content_hash(path)) else {}


def transform_names(transforms: Iterable[dict[str, Any]]) -> list[str]:
    return [Path(entry["type"]).name for entry in transforms]


def read_scp(path: Path) -> Table:
    return {key: absolute_entry(entry, path) for key, entry in read_table(path).items()}


@functools.lru_cache(maxsize=256)
def _outline(script: Path, script_hash: str | None) -> tuple[list[str], str]:
    """The archives that an scp file points into, and a fingerprint of its keys and ranges."""
    locations = {key: parse_location(entry) for key, entry in read_table(script).items()}
    names = sorted({location.name for location in locations.values()})
    return names, fingerprint({key: location.ranges for key, location in locations.items()})


def _archives_of(script: Path, script_hash: str | None = None) -> list[str]:
    names, _ = _outline(script, script_hash or content_hash(script))
    return sorted({absolute_entry(name, script) for name in names})


def _script_of(data: Path) -> Path:
    require(data.is_dir(), f"{data}: no such data dir")
    require((data / "feats.scp").exists(), f"{data / 'feats.scp'}: no such file; make it with steps/make_feats.sh")
    return data / "feats.scp"


def features_identity(data: Path) -> Any:
    """Our own features count by content: the same however many jobs made them, and even after they were dropped."""
    script = _script_of(data)
    script_hash = content_hash(script)
    archives, keys = _archives_of(script, script_hash), _outline(script, script_hash)[1]
    made = {_provenance(archive).get("fingerprint", "") for archive in archives}
    if all(made):
        return sorted(made), keys
    files = [file for name in archives for file in (chain(*command_files(name)) if is_command(name) else [name])]
    return sorted(made), script_hash, file_states(files)


def stats_identity(folder: Path) -> Any:
    files = [folder / "cmvn.scp", folder / "utt2spk", *map(Path, _archives_of(folder / "cmvn.scp"))]
    return list(map(content_hash, files))


def _by_name(value: Any) -> Any:
    """A file counts by its name, since a model may have been moved."""
    if isinstance(value, dict):
        return {name: _by_name(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_by_name, value))
    return value.rpartition("/")[2] if isinstance(value, str) else value


def differing_options(one: dict[str, Any], other: dict[str, Any]) -> list[str]:
    """Of two front ends' settings. Weights count by their checksum, wherever they came from."""
    names = [name for name in one | other if (name in one and name in other) or name == "enhancer"]
    if "checksum" in one and "checksum" in other:
        names = [name for name in names if name not in ("model", "revision")]
    return [name for name in names if _by_name(one.get(name)) != _by_name(other.get(name))]


class Entry(NamedTuple):
    key: str
    features: str
    stats: str | None
    words: list[str]
    silences: Sequence[Any] | None = None  # the fields of `Silences`, if its features lack some


@dataclass(frozen=True)
class FeatureSet:
    data: Path  # a data dir with feats.scp
    stats: Path | None = None  # holds cmvn.scp, and the utt2spk that leads to its keys

    @property
    def script(self) -> Path:
        return _script_of(self.data)

    def inputs(self, *tables: str) -> list[Input]:
        """Those of a step that reads the features, and these further tables."""
        stats = [Input(self.stats, stats_identity)] if self.stats else []
        return [
            Input(self.data, features_identity),
            *stats,
            *(Input(self.data / t) for t in ("utt2spk", "frame_shift", *tables)),
        ]

    def provenance(self) -> dict[str, dict[str, Any]]:
        """Of each archive; empty for another tool's."""
        return {archive: _provenance(archive) for archive in _archives_of(self.script)}

    def code(self) -> dict[str, Any] | None:
        """The user's files behind the front end, as they were when they made the features."""
        return next((record["code"] for record in self.provenance().values() if record.get("code")), None)

    def frontend(self) -> dict[str, Any] | None:
        """The settings that made the features, if pyfront made them."""
        found = [migrated_frontend(record.get("frontend")) for record in self.provenance().values()]
        known = [settings for settings in found if settings]
        require(all(settings == known[0] for settings in known), f"{self.data}: feats.scp mixes several front ends")
        return known[0] if known and len(known) == len(found) else None

    def applied_transforms(self) -> list[str]:
        """Name the transforms that our steps have applied to these features already."""
        for record in self.provenance().values():
            if "transforms" in record:
                return list(record["transforms"])
        # Earlier releases noted them only in the stamp of the step.
        for stamp in filter(None, (Stamp.read(stamp_path(self.data, kind)) for kind in ("export", "transformed"))):
            if content_hash(self.script) in stamp.outputs.values():
                return transform_names(stamp.settings["transforms"])
        return []

    def require_untransformed(self, transforms: list[dict[str, Any]]) -> None:
        """Refuse to apply any of these transforms to features that have been through it."""
        applied = self.applied_transforms() if transforms else []
        twice = list(dict.fromkeys(name for name in transform_names(transforms) if name in applied))
        require(
            not twice,
            f"{self.data} has exported features that have been through {', '.join(twice)}, and the system's transforms "
            "would apply that again; make the features with steps/make_feats.sh, or write NAME@transforms=[]",
        )

    def foreign_frame_shift(self) -> float | None:
        """In seconds, where only the data dir's `frame_shift` can tell it."""
        return None if self.frontend() else read_frame_shift(self.data)

    @functools.cached_property
    def tables(self) -> DataDir:
        return DataDir.read(self.data, ignore=("wav.scp", "feats.scp", "cmvn.scp", "utt2num_frames", "utt2dur"))

    def frame_counts(self) -> dict[str, int]:
        """Good only for sharing out work, since utt2num_frames may be stale or missing."""
        try:
            return {key: int(count) for key, count in read_table(self.data / "utt2num_frames").items()}
        except (PyfrontError, ValueError):
            return {}

    def skipped(self) -> Table:
        """The reason for each utterance that has no features."""
        return read_table(self.data / SKIPPED) if (self.data / SKIPPED).exists() else {}

    def noisy_keys(self, entries: Iterable[Entry]) -> list[str]:
        return [entry.key for entry in entries if self.tables.condition(entry.key)[1] != CLEAN]

    def _without_silences(self) -> dict[str, tuple[str, Sequence[Any]]]:
        """For each entry of feats.scp that has silences: its features without them, and where they were."""
        return {
            f"{archive}:{whole}": (f"{archive}{CUT}:{cut}", silences)
            for archive, record in self.provenance().items()
            for whole, (cut, silences) in record.get("silences", {}).items()
        }

    @functools.cached_property
    def trains_whole(self) -> bool:
        """Whether it has so little silence that a model should learn to bear it, as earlier releases' did."""
        gone = [Silences(*entry.silences) for entry in self.entries() if entry.silences]
        if not gone:
            return True
        whole = sum(self.frame_counts().values()) or len(self.entries()) * np.mean([one.frames for one in gone])
        return bool(sum(one.before(np.inf) for one in gone) < _LITTLE_SILENCE * whole)

    def entries(self, with_words: bool = False, whole: bool = False) -> list[Entry]:
        """All utterances in order, less those whose audio was skipped on request. Only `whole` ones keep silences."""
        script = read_scp(self.script)
        skipped = self.skipped()
        keys = [key for key in self.tables.utterances if key in script or key not in skipped]
        missing = [key for key in keys if key not in script]
        require(not missing, f"{self.data / 'feats.scp'} lacks {first_few(missing)}; make the features again")
        words = self.tables.transcripts() if with_words else {}
        stats: dict[str, str] = {}
        if self.stats:
            by_group, groups = read_scp(self.stats / "cmvn.scp"), read_table(self.stats / "utt2spk")
            missing = [key for key in keys if groups.get(key) not in by_group]
            require(not missing, f"{self.stats / 'cmvn.scp'} has no statistics for {first_few(missing)}")
            stats = {key: by_group[groups[key]] for key in keys}
        cut = {} if whole else self._without_silences()
        places = (cut.get(script[key], (script[key], None)) for key in keys)
        return [Entry(key, at, stats.get(key), words.get(key, []), gone) for key, (at, gone) in zip(keys, places)]


def check_frontend(model: dict[str, Any] | None, source: FeatureSet) -> None:
    """Refuse features of another front end than a model's, where both are known."""
    features = source.frontend()
    if model and features and model["type"] == features["type"] == "encoder":
        remedy = "make them with steps/make_feats.sh --system SYSTEM --learn-from MODEL"
        require(
            model.get("lda") == features.get("lda"), f"these features lack the model's LDA, or have another; {remedy}"
        )
    if model and features and model["type"] == features["type"] == "hcopy":
        needed, given = (cast(Hcopy, build_frontend(side)).rounding_matters for side in (model, features))
        require(needed == given, f"the model needs features that are made with --htk-rounding={str(needed).lower()}")
    if model and features and (names := [n for n in differing_options(model, features) if n not in _FREE_OPTIONS]):
        ours, theirs = (
            f"{side['type']} ({', '.join(f'{name}={side[name]}' for name in names[:4])})" for side in (model, features)
        )
        raise PyfrontError(f"the model was trained on {ours}, but these features are {theirs}")


def check_frame_shift(trained: float, given: float, data: Path) -> None:
    """Both are in seconds. A window's whole samples may move one by a little."""
    fault = f"{data / 'frame_shift'} is {given:g} s, but the model is trained on frames every {trained:g} s"
    require(abs(given / trained - 1) < 0.02, fault)


def stream(rows: Iterable[Sequence[Any]]) -> Iterator[tuple[Entry, Features, Array | None]]:
    """Each entry with its features and CMVN statistics, one at a time."""
    entries = [Entry(*row) for row in rows]
    stats_entry, stats = None, None
    for entry, (_, features) in zip(entries, read_entries((entry.key, entry.features) for entry in entries)):
        if entry.stats is not None and entry.stats != stats_entry:
            stats_entry, [(_, stats)] = entry.stats, read_entries([(entry.key, entry.stats)])
        yield entry, features, stats
