"""What made a result, for its record: the commit, the package versions, the features and checksums of the data."""

import json
import platform
import subprocess
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path

from pyfront import __version__
from pyfront.engine.fingerprints import content_hash, fingerprint
from pyfront.engine.run import caveats
from pyfront.engine.stamps import cpu_seconds
from pyfront.records import Record, joined
from pyfront.settings import Settings
from pyfront.steps.features import FeatureDir, differing_options

_PACKAGES = ("numpy", "scipy", "numba", "soundfile", "kaldiio", "espeakng-loader")
_PACKAGES_OF_EXTRAS = ("torch", "transformers", "pocketsphinx", "nara-wpe", "pyroomacoustics")
_TABLES = ("text", "utt2spk", "segments", "utt2noise", "utt2snr")
_LARGEST_ARCHIVE = 2**28  # bytes; a larger archive of another tool is identified by its size, not a checksum


def _git(*words: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(Path(__file__).resolve().parents[1]), *words]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout.strip()


def commit() -> str:
    """Return the commit of the checkout that pyfront runs from, or that pip installed it from, or else "unknown"."""
    with suppress(OSError, subprocess.SubprocessError):
        if _git("ls-files", "__init__.py"):  # and not a copy in some other project's folder
            changed = _git(
                "status", "--porcelain", "--", ".", *(f"../{n}" for n in ("conf", "local", "steps", "run.sh"))
            )
            return _git("rev-parse", "--short=10", "HEAD") + ", with changes" * bool(changed)
    with suppress(metadata.PackageNotFoundError, KeyError, ValueError):
        origin = json.loads(metadata.distribution("pyfront").read_text("direct_url.json") or "{}")
        return origin["vcs_info"]["commit_id"][:10]
    return "unknown"


def versions() -> str:
    found = [f"pyfront {__version__}", f"Python {platform.python_version()}"]
    for name in (*_PACKAGES, *_PACKAGES_OF_EXTRAS):
        with suppress(metadata.PackageNotFoundError):
            found.append(f"{name} {metadata.version(name)}")
    return ", ".join(found)


def _archive_checksum(path: Path) -> str | int | None:
    is_large = path.is_file() and path.stat().st_size > _LARGEST_ARCHIVE
    return path.stat().st_size if is_large else content_hash(path)


def data_checksums(data: Path, features: FeatureDir | None = None) -> dict[str, str]:
    """Compute checksums of a data dir's tables and, with `features`, of the audio samples they were made from.

    The data dir's location does not affect them. For another tool's features, the archives stand in for the audio.
    """
    names = [*_TABLES, *["utt2room"] * (data / "utt2room").exists()]  # stored checksums are of the first five
    checksums = {"tables": fingerprint([content_hash(data / name) for name in names])}
    if features:
        made = features.provenance().items()
        audio = {str(record.get("audio") if record else _archive_checksum(Path(archive))) for archive, record in made}
        checksums["audio"] = fingerprint(sorted(audio))
    return checksums


def with_audio(record: Record, data: Path, seconds: float) -> Record:
    """Add the corpus and the CPU time of decoding to the record of a recogniser that takes audio."""
    record = record.with_corpus(data)
    return replace(record, cpu_seconds={"decoding": round(seconds, 2)}, caveats=joined(record.caveats, caveats()))


def with_features(record: Record, features: FeatureDir, work: str, seconds: float) -> Record:
    """Add the features' front end, corpus, checksum and CPU time to a record.

    Front-end options that differ from the system's are recorded as changes.
    """
    made, changes = features.frontend(), Settings()
    if record.frontend and made:
        changes = {f"frontend.{name}": made.get(name) for name in differing_options(record.frontend, made)}
    if "frontend.enhancer" in changes:
        enhancer = changes.pop("frontend.enhancer")
        changes["enhance"] = enhancer and Path([*enhancer.get("command", ()), enhancer["type"]][0]).name
    if record.frontend and (made is None or "frontend.type" in changes):
        changes = {"frontend": made and Path(made["type"]).stem}
    flags = (flag for archive in features.provenance().values() for flag in archive.get("flags", ()))
    return replace(
        record.with_corpus(features.data),
        frontend=made and {name: value for name, value in made.items() if name != "lda"},
        outside_data=record.outside_data or (made or {}).get("type") == "encoder",
        changes=record.changes | changes,
        notes=joined(record.notes, (f"features with {flag}" for flag in flags)),
        cpu_seconds=record.cpu_seconds | {work: round(seconds + cpu_seconds(features.data, "feats"), 2)},
        data=record.data | {features.data.name: fingerprint(data_checksums(features.data, features))},
        caveats=joined(record.caveats, caveats()),
    )
