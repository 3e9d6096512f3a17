"""The step that extracts feature archives from a data dir's audio."""

import glob
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from pyfront import config
from pyfront.arrays import Features, Samples, as_float32
from pyfront.dsp.silence import Silences, find_silences, without_silences
from pyfront.engine.fingerprints import content_hash, fingerprint, real_parent
from pyfront.engine.jobs import Runner
from pyfront.engine.stamps import Stamp, stamp_path
from pyfront.engine.step import Input, Step
from pyfront.engine.worker import Job
from pyfront.enhancers.command import as_line
from pyfront.errors import BadAudioError, located, require, warn
from pyfront.frontends.base import Frontend
from pyfront.frontends.registry import build_frontend
from pyfront.io.archives import write_matrices
from pyfront.io.atomic import remove_partial_files, write_text
from pyfront.io.datadir import DERIVED_TABLES, DataDir
from pyfront.io.datadir_repair import back_up
from pyfront.io.read_ahead import read_ahead
from pyfront.io.segments import Source
from pyfront.io.specifiers import WriteSpecifier
from pyfront.io.tables import write_table
from pyfront.io.utterances import AudioOptions, UtteranceReader, by_recording
from pyfront.recognition.carried_code import pack_frontend
from pyfront.steps.audio_inputs import audio_identity, unwatched_audio
from pyfront.steps.command_files import command_files
from pyfront.steps.feature_set import CUT, write_provenance
from pyfront.steps.parts import deal_runs
from pyfront.steps.prefetch import prefetched
from pyfront.steps.records import SKIPPED

DROPPED = "dropped"  # in the notes of a stamp: the archives that were deleted to free the disk
SIDE = "side"  # the kind of step that copies part of a data dir, with its features
_OF_OLD_FEATURES = ("cmvn.scp", "utt2num_frames", SKIPPED)


def pinned(frontend: dict[str, Any]) -> dict[str, Any]:
    """Add the revision and checksum of any pretrained weights to a front end's settings, downloading them if needed."""
    return frontend | build_frontend(frontend).pinned_options()


def code_of_frontend(settings: dict[str, Any]) -> list[Any]:
    frontend = build_frontend(settings)
    return [frontend, *([frontend.enhancer, frontend.enhancer.enhancer_code] if frontend.enhancer else [])]


class Extracted(NamedTuple):
    key: str
    features: Features
    seconds: float
    samples: Samples


def extract(
    frontend: Frontend, reader: UtteranceReader, utterances: Iterable[tuple[Source, Samples]]
) -> Iterator[Extracted]:
    for source, samples in utterances:
        try:
            with located(f"{source.key}: {source.entry}"):
                features = frontend.features_of_pcm(samples, source.key)
        except BadAudioError as error:
            reader.skip_or_raise(source.key, error)
            continue
        yield Extracted(source.key, features, len(samples) / frontend.sample_frequency, samples)


def extract_prefetched(frontend: Frontend, reader: UtteranceReader, sources: Iterable[Source]) -> Iterator[Extracted]:
    """Read and extract utterances as `extract` does, but several at a time. Use it only where no pipe is waiting."""
    utterances = prefetched(reader.read_all(read_ahead(sources)), itemgetter(1))
    return prefetched(extract(frontend, reader, utterances), itemgetter(1))


class _JobReader(UtteranceReader):
    """A reader that checksums each utterance, and records skipped ones silently for the step to report."""

    def __init__(self, rate: int, options: AudioOptions) -> None:
        super().__init__(rate, options)
        self.checksums: list[int] = []

    def read(self, source: Source) -> Samples:
        samples = super().read(source)
        self.checksums.append(zlib.crc32(as_float32(samples).data, zlib.crc32(source.key.encode())))
        return samples

    def skip_or_raise(self, key: str, error: BadAudioError) -> None:
        if not self.options.skip_bad:
            raise error
        self.skipped[key] = str(error).removeprefix(f"{key}: ")


def extraction_job(
    job: Job, frontend: dict[str, Any], audio: dict[str, Any], sources: list[Any], archive: str, compress: bool
) -> dict[str, Any]:
    extractor = build_frontend(frontend)
    reader = _JobReader(extractor.sample_frequency, config.build(AudioOptions, audio))
    frames, durations, checksums = {}, {}, []
    silences: dict[str, Any] = {}
    with ExitStack() as stack:

        def opened(path: str) -> Any:
            job.outputs.append(path)
            return stack.enter_context(write_matrices(WriteSpecifier(path, None, False), 1 if compress else None))

        writer, cut_writer = opened(archive), None
        for key, features, seconds, samples in extract_prefetched(
            extractor, reader, map(Source._make, job.counting(sources))
        ):
            writer.write(key, features)
            frames[key], durations[key] = len(features), f"{seconds:.6g}"
            checksums.append(zlib.crc32(features.data, zlib.crc32(f"{key} {features.shape}".encode())))
            if spans := find_silences(samples, extractor.sample_frequency, extractor.length):
                cut_writer = cut_writer or opened(archive + CUT)
                with located(key):
                    cut_writer.write(key, extractor.features_of_pcm(without_silences(samples, spans), key))
                whole, cut = (one.script[key].rpartition(":")[2] for one in (writer, cut_writer))
                silences[whole] = cut, Silences(spans, extractor.shift, len(features))
                checksums.append(zlib.crc32(f"{key} {spans}".encode()))
    tables = {"feats.scp": writer.script, "utt2num_frames": frames, "utt2dur": durations, SKIPPED: reader.skipped}
    return {"tables": tables, "checksums": checksums, "audio": reader.checksums, "silences": silences}


@dataclass(frozen=True)
class ExtractionOptions:
    audio: AudioOptions = field(default_factory=AudioOptions)
    compress: bool = False
    write_utt2num_frames: bool = True
    write_utt2dur: bool = True

    def flags(self) -> list[str]:
        """List the command-line flags in use that change the features but are not front-end options."""
        given = {"channel": self.audio.channel, "byte-order": self.audio.byte_order}
        flags = [f"--{name} {value}" for name, value in given.items() if value not in (-1, "auto")]
        return flags + ["--compress"] * self.compress


def audio_options_of(features: Path) -> AudioOptions:
    """Return the options with which the audio of these features was read, with resampling allowed to any rate."""
    stamp = Stamp.read(stamp_path(features, Extraction.kind)) or Stamp.read(stamp_path(features, SIDE))
    options = config.build(AudioOptions, stamp.settings["options"]["audio"] if stamp else {})
    return replace(options, allow_downsample=True, allow_upsample=True, skip_bad=(features / SKIPPED).exists())


class Extraction(Step):
    """The step that extracts features and writes feats.scp into `folder`.

    `folder` is the data dir itself, or another folder that links to its tables.
    """

    kind = "feats"

    def __init__(
        self,
        runner: Runner,
        frontend: dict[str, Any],
        options: ExtractionOptions,
        data: Path,
        folder: Path,
        logs: Path | None = None,
        archives: Path | None = None,
    ) -> None:
        super().__init__(folder, f"Features of {data.name}, by {Path(frontend['type']).stem}")
        self.runner, self.frontend, self.options, self.data = runner, pinned(frontend), options, real_parent(data)
        self.logs, self.archives = (logs or folder / "log").resolve(), (archives or folder / "data").resolve()

    def settings(self) -> dict[str, Any]:
        # Allowing skips changes nothing unless something was skipped, which `is_current` looks at.
        options = replace(self.options, audio=replace(self.options.audio, skip_bad=False))
        folders = {"data": self.data, "archives": self.archives}
        return {"frontend": self.frontend, "options": config.as_settings(options), **folders}

    def inputs(self) -> list[Input]:
        data, programs = command_files(as_line(self.frontend.get("enhancer", {}).get("command", ())))
        return [Input(self.data, audio_identity), *(Input(Path(file)) for file in (*data, *programs))]

    def chosen_code(self) -> list[Any]:
        return code_of_frontend(self.frontend)

    def blind_spots(self) -> list[str]:
        return [*unwatched_audio(self.data), *super().blind_spots()]

    def is_current(self, wanted: Stamp | None = None) -> bool:
        return (self.options.audio.skip_bad or not (self.folder / SKIPPED).exists()) and super().is_current(wanted)

    def work(self) -> Iterator[Path]:
        data = DataDir.read(self.data, ignore=("text", "utt2dur", *DERIVED_TABLES))
        require(data.tables.keys().isdisjoint({"spk2warp", "utt2warp"}), f"{self.data} has VTLN warps, which we lack")
        # The hash keeps apart data dirs with one base name; the fingerprint keeps old archives valid until the end.
        name = re.sub(r"[^\w-]", "_", f"{Path(self.frontend['type']).stem}_{self.folder.name}")
        name += f"_{fingerprint(self.folder)[:6]}"
        jobs = deal_runs(by_recording(data.sources()), self.runner.nj)
        archives = [
            self.archives / f"raw_{name}.{self.fingerprint[:6]}.{n + 1}of{len(jobs)}.ark" for n in range(len(jobs))
        ]
        remove_partial_files(self.archives, f"raw_{name}.")
        audio = config.as_settings(self.options.audio)
        shared = {"frontend": self.frontend, "audio": audio, "compress": self.options.compress}
        arguments = [
            {**shared, "sources": [source for group in groups for source in group], "archive": ark}
            for groups, ark in zip(jobs, archives)
        ]
        code = pack_frontend(self.frontend).get("frontend")
        results = self.runner.run(self, self.logs / f"make_{name}", extraction_job, arguments, len(data["utt2spk"]))
        parts = [result["tables"] for result in results]
        tables = {table: {k: v for part in parts for k, v in part[table].items()} for table in parts[0]}
        require(tables["feats.scp"], f"{self.data}: every utterance was skipped")
        checksums = sorted(one for result in results for one in result["checksums"])  # the same for any --nj
        content = fingerprint(self.frontend, self.options.compress, checksums)
        samples = fingerprint(sorted(one for result in results for one in result["audio"]))
        for archive, result in zip(archives, results):
            more = {"code": code, "audio": samples, "flags": self.options.flags(), "silences": result["silences"]}
            yield from (archive, write_provenance(archive, self.frontend, content, **more))
            yield from [Path(f"{archive}{CUT}")] * bool(result["silences"])
        yield from self._publish(tables)
        for old in self.archives.glob(f"{glob.escape(f'raw_{name}.')}*"):
            if old not in archives and old.with_suffix("") not in archives:
                old.unlink()
        self.notes.pop(DROPPED, None)

    def _publish(self, tables: dict[str, dict[str, Any]]) -> Iterator[Path]:
        if self.folder == self.data and any((self.folder / name).exists() for name in ("feats.scp", *_OF_OLD_FEATURES)):
            back_up(self.folder)
        for name in _OF_OLD_FEATURES:
            (self.folder / name).unlink(missing_ok=True)
        # A data dir's own durations stay, but those that we wrote are of the audio as it was then.
        is_ours = content_hash(self.folder / "utt2dur") == self.notes.get("utt2dur", "")
        is_ours = is_ours or not (self.data / "utt2dur").exists()
        wanted = {
            SKIPPED: bool(tables[SKIPPED]),
            "utt2dur": self.options.write_utt2dur and is_ours,
            "utt2num_frames": self.options.write_utt2num_frames,
            "feats.scp": True,
        }
        for name in filter(wanted.get, wanted):
            write_table(self.folder / name, tables[name])
            yield self.folder / name
        if wanted["utt2dur"]:
            self.notes["utt2dur"] = content_hash(self.folder / "utt2dur")
        if tables[SKIPPED]:
            warn(f"{len(tables[SKIPPED])} utterances have no features; they are listed in {self.folder / SKIPPED}")
        extractor = build_frontend(self.frontend)
        write_text(self.folder / "frame_shift", f"{extractor.shift / extractor.sample_frequency:g}\n")
