"""The provenance of results: the commit, the package versions and checksums of the data."""

import json
import platform
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import pyfront
from pyfront.engine.fingerprints import content_hash, fingerprint
from pyfront.steps.feature_set import FeatureSet

_PACKAGES = ("numpy", "scipy", "numba", "soundfile", "kaldiio", "espeakng-loader", "jax", "optax")
_PACKAGES_OF_EXTRAS = ("torch", "transformers", "nara-wpe", "pyroomacoustics")
_TABLES = ("text", "utt2spk", "segments", "utt2noise", "utt2snr")
_LARGEST_ARCHIVE = 2**28  # bytes; a larger archive of another tool is identified by its size, not a checksum


def _git(*words: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(Path(pyfront.__file__).resolve().parent), *words]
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
    found = [f"pyfront {pyfront.__version__}", f"Python {platform.python_version()}"]
    for name in (*_PACKAGES, *_PACKAGES_OF_EXTRAS):
        with suppress(metadata.PackageNotFoundError):
            found.append(f"{name} {metadata.version(name)}")
    return ", ".join(found)


def _archive_checksum(path: Path) -> str | int | None:
    is_large = path.is_file() and path.stat().st_size > _LARGEST_ARCHIVE
    return path.stat().st_size if is_large else content_hash(path)


def data_checksums(data: Path, features: FeatureSet | None = None) -> dict[str, str]:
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
