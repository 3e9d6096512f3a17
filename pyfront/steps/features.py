"""Stored features of a data dir: where they came from, their CMVN statistics, and streaming them to jobs."""

import functools
import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from pyfront.arrays import Array, Features, seeded
from pyfront.checksums import file_state
from pyfront.dsp.silence import Silences
from pyfront.engine.fingerprints import content_hash, file_states, fingerprint, read_json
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
from pyfront.migrations import migrated_frontend, stamped_transforms
from pyfront.records import SKIPPED
from pyfront.settings import Settings
from pyfront.steps.inputs import command_files
from pyfront.transforms.pipeline import Pipeline

CUT = ".cut"  # suffix of a companion archive, which has the features of utterances with their silences removed
SUBSET_SHARE = 0.9
_PROVENANCE_VERSION = 1
_LITTLE_SILENCE = 0.05  # of the frames
_FREE_OPTIONS = ("dither", "enhancer", "htk_rounding")  # may differ between training and test, or are checked apart


def write_provenance(archive: Path, frontend: Settings | None, fingerprint: str, **more: Any) -> Path:
    """Write how an archive was made to a JSON file beside it, and return that file's path.

    There it follows the features into subsets and copies of the data dir.
    """
    path = Path(f"{archive}.json")
    record = {"version": _PROVENANCE_VERSION, "frontend": frontend, "fingerprint": fingerprint, **more}
    identity = {"bytes": archive.stat().st_size, "state": file_state(archive), "sha256": content_hash(archive)}
    write_text(path, json.dumps(record | identity, indent=1))
    return path


def _provenance(archive: str) -> Settings:
    """Read an archive's provenance, or return an empty dict if it has none or the archive has changed since.

    A dropped archive keeps its provenance.
    """
    record, path = read_json(Path(f"{archive}.json")), Path(archive)
    if not os.path.isfile(archive) or file_state(archive) == record.get("state"):
        return record
    same_size = path.stat().st_size == record.get("bytes")
    return record if same_size and ("sha256" not in record or record["sha256"] == content_hash(path)) else {}


def transform_names(transforms: Iterable[Settings]) -> list[str]:
    return [Path(entry["type"]).name for entry in transforms]


def transform_settings(pipeline: Pipeline) -> Settings:
    """Describe a pipeline and what it has learnt, for the stamp of a step that applies it."""
    return {"transforms": pipeline.settings(), "learned": fingerprint(pipeline.fitted_settings())}


def read_scp(path: Path) -> Table:
    return {key: absolute_entry(entry, path) for key, entry in read_table(path).items()}


@functools.lru_cache(maxsize=256)
def _outline(script: Path, script_hash: str | None) -> tuple[list[str], str]:
    """Return the archives that an scp file points into, and a fingerprint of its keys and ranges."""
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
    """Identify a data dir's features, for a step's stamp.

    pyfront's own features are identified by content, which is the same however many jobs made them, and even after they
    were dropped. Others are identified by feats.scp and the states of their files.
    """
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
    """Reduce every path in a setting to its file name, since a model may have been moved."""
    if isinstance(value, dict):
        return {name: _by_name(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_by_name, value))
    return value.rpartition("/")[2] if isinstance(value, str) else value


def differing_options(one: Settings, other: Settings) -> list[str]:
    """List the options in which two front ends' settings differ.

    Weights are compared by checksum, wherever they came from.
    """
    names = [name for name in one | other if (name in one and name in other) or name == "enhancer"]
    if "checksum" in one and "checksum" in other:
        names = [name for name in names if name not in ("model", "revision")]
    return [name for name in names if _by_name(one.get(name)) != _by_name(other.get(name))]


class Entry(NamedTuple):
    """One utterance's place in the archives, with that of its speaker's CMVN statistics."""

    key: str
    features: str
    stats: str | None
    words: list[str]
    silences: Silences | None = None  # those that were removed from its features


def seeded_subset(entries: list[Entry], origin: Callable[[str], str], number: int) -> list[Entry]:
    """Draw the numbered subset of the utterances, which keeps about `SUBSET_SHARE` of them.

    An utterance and its noisy copies are drawn together. Any utterance with a word that would otherwise be lost is kept
    too.
    """
    kept = {entry.key for entry in entries if seeded("subset", number, origin(entry.key)).rand() < SUBSET_SHARE}
    words = {word for entry in entries if entry.key in kept for word in entry.words}
    return [entry for entry in entries if entry.key in kept or not words.issuperset(entry.words)]


@dataclass(frozen=True)
class FeatureDir:
    """A data dir with features, and any CMVN statistics for them."""

    data: Path  # a data dir with feats.scp
    stats: Path | None = None  # holds cmvn.scp, and the utt2spk that leads to its keys

    @property
    def script(self) -> Path:
        return _script_of(self.data)

    def inputs(self, *tables: str) -> list[Input]:
        """List the inputs of a step that reads these features and the named further tables."""
        stats = [Input(self.stats, stats_identity)] if self.stats else []
        return [
            Input(self.data, features_identity),
            *stats,
            *(Input(self.data / t) for t in ("utt2spk", "frame_shift", *tables)),
        ]

    def provenance(self) -> dict[str, Settings]:
        """Read the provenance of each archive. It is empty for another tool's archive."""
        return {archive: _provenance(archive) for archive in _archives_of(self.script)}

    def code(self) -> Settings | None:
        """Return the user's source files for the front end, as they were when the features were made, if any."""
        return next((record["code"] for record in self.provenance().values() if record.get("code")), None)

    def frontend(self) -> Settings | None:
        """Return the front-end settings that made the features, or None if they are unknown, as for another tool's."""
        found = [migrated_frontend(record.get("frontend")) for record in self.provenance().values()]
        known = [settings for settings in found if settings]
        require(all(settings == known[0] for settings in known), f"{self.data}: feats.scp mixes several front ends")
        return known[0] if known and len(known) == len(found) else None

    def applied_transforms(self) -> list[str]:
        """Name the transforms that our steps have applied to these features already."""
        for record in self.provenance().values():
            if "transforms" in record:
                return list(record["transforms"])
        return transform_names(stamped_transforms(self.data))

    def require_untransformed(self, transforms: list[Settings]) -> None:
        """Refuse to apply any of these transforms to features that have been through it."""
        applied = self.applied_transforms() if transforms else []
        twice = list(dict.fromkeys(name for name in transform_names(transforms) if name in applied))
        require(
            not twice,
            f"{self.data} has exported features that have been through {', '.join(twice)}, and the system's transforms "
            "would apply that again; make the features with steps/make_feats.sh, or write NAME@transforms=[]",
        )

    def foreign_frame_shift(self) -> float | None:
        """Read the data dir's `frame_shift`, in seconds, if the front end is unknown. Otherwise return None."""
        return None if self.frontend() else read_frame_shift(self.data)

    @functools.cached_property
    def tables(self) -> DataDir:
        return DataDir.read(self.data, ignore=("wav.scp", "feats.scp", "cmvn.scp", "utt2num_frames", "utt2dur"))

    def frame_counts(self) -> dict[str, int]:
        """Read utt2num_frames. It may be stale or missing, so the counts are only estimates, as for splitting work."""
        try:
            return {key: int(count) for key, count in read_table(self.data / "utt2num_frames").items()}
        except (PyfrontError, ValueError):
            return {}

    def skipped(self) -> Table:
        """Read the reason why each skipped utterance has no features."""
        return read_table(self.data / SKIPPED) if (self.data / SKIPPED).exists() else {}

    def noisy_keys(self, entries: Iterable[Entry]) -> list[str]:
        return [entry.key for entry in entries if self.tables.condition(entry.key)[1] != CLEAN]

    def _without_silences(self) -> dict[str, tuple[str, Silences]]:
        """Map each feats.scp entry that has silences to its features without them, and to the silences' positions."""
        return {
            f"{archive}:{whole}": (f"{archive}{CUT}:{cut}", Silences(*silences))
            for archive, record in self.provenance().items()
            for whole, (cut, silences) in record.get("silences", {}).items()
        }

    @functools.cached_property
    def trains_whole(self) -> bool:
        """Whether training keeps the silences, because they are so small a share of the frames.

        The model then learns to tolerate them, as the models of earlier releases did.
        """
        gone = [entry.silences for entry in self.entries() if entry.silences]
        if not gone:
            return True
        whole = sum(self.frame_counts().values()) or len(self.entries()) * np.mean([one.frames for one in gone])
        return bool(sum(one.before(np.inf) for one in gone) < _LITTLE_SILENCE * whole)

    def entries(self, with_words: bool = False, whole: bool = False) -> list[Entry]:
        """List the utterances in order, except those whose audio was skipped on request.

        Their features have silences removed, unless `whole` is set.
        """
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

    def training_entries(self, subset: int | None) -> list[Entry]:
        """List the training utterances with their transcripts: all of them, or those of a numbered subset."""
        entries = self.entries(with_words=True, whole=self.trains_whole)
        return seeded_subset(entries, self.tables.origin, subset) if subset else entries


def check_frontend(model: Settings | None, source: FeatureDir) -> None:
    """Raise an error if the features come from another front end than the model's, where both are known."""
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
    """Raise an error if the features' frame shift differs from the model's by 2% or more.

    Both are in seconds. The tolerance allows for rounding to whole samples.
    """
    fault = f"{data / 'frame_shift'} is {given:g} s, but the model is trained on frames every {trained:g} s"
    require(abs(given / trained - 1) < 0.02, fault)


def stream(entries: Sequence[Entry]) -> Iterator[tuple[Entry, Features, Array | None]]:
    """Yield each entry with its features and CMVN statistics, reading one at a time."""
    stats_entry, stats = None, None
    for entry, (_, features) in zip(entries, read_entries((entry.key, entry.features) for entry in entries)):
        if entry.stats is not None and entry.stats != stats_entry:
            stats_entry, [(_, stats)] = entry.stats, read_entries([(entry.key, entry.stats)])
        yield entry, features, stats
