"""Where a report's figures come from: the command, the code, the packages and the data."""

import datetime
import json
import platform
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import pyfront
from pyfront.recipe.engine.fingerprints import content_hash, fingerprint
from pyfront.recipe.steps.audio_inputs import audio_files
from pyfront.scoring.tables import Table

_PACKAGES = ("numpy", "scipy", "numba", "soundfile", "kaldiio", "espeakng-loader", "jax", "optax")
_TABLES = ("text", "utt2spk", "segments", "utt2noise", "utt2snr")
_SAMPLED_RECORDINGS = 32  # of each data dir; reading all would take longer than decoding them


def _git(*words: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(Path(pyfront.__file__).resolve().parent), *words]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout.strip()


def _commit() -> str:
    """Of the checkout that we run from, or that pip installed from."""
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


def _versions() -> str:
    found = [f"pyfront {pyfront.__version__}", f"Python {platform.python_version()}"]
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found.append(f"{name} {metadata.version(name)}")
    return ", ".join(found)


def corpus_fingerprint(data: Sequence[Path]) -> str:
    """Of the tables, and of some recordings spread over each data dir. It does not depend on where they are kept."""
    parts = []
    for folder in data:
        table_hash = content_hash(folder / "wav.scp")
        files = audio_files(folder, table_hash) if table_hash else []
        sampled = map(Path, files[:: max(1, len(files) // _SAMPLED_RECORDINGS)])
        parts.append([content_hash(path) for path in (*(folder / name for name in _TABLES), *sampled)])
    return fingerprint(parts)[:16]


def provenance_table(command: str, corpus: str) -> Table:
    rows = [
        ["Command", command],
        ["Commit", _commit()],
        ["Packages", _versions()],
        ["Corpus fingerprint", corpus],
        ["Date", datetime.date.today().isoformat()],
    ]
    return Table("Provenance", ["Item", "Value"], rows, 2)
