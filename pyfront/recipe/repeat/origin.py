"""The software, inputs and results that repeat.json records of a run, and how a reproduction differs from them."""

import os
import platform
import re
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pyfront
from pyfront.engine.fingerprints import content_hash, fingerprint, read_json
from pyfront.environment import EXTRAS
from pyfront.errors import PyfrontError, first_few
from pyfront.recipe.plan import Plan
from pyfront.steps.features import FeatureDir
from pyfront.steps.provenance import data_checksums

ORIGIN = "repeat.json"
PINS = ("requirements.txt", *(f"conf/{extra}_requirements.txt" for extra in EXTRAS))
_PIN = re.compile(r"(?m)^([\w.-]+)==(\S+)")


def recipe_root() -> Path:
    return Path(os.environ.get("PYFRONT_ROOT", "."))


def package_files() -> dict[str, Path]:
    """Return the source files of the running pyfront, keyed by their paths in a checkout."""
    package = Path(pyfront.__file__).parent
    files = [*sorted(package.rglob("*.py")), *sorted(package.glob("report/templates/*")), package / "py.typed"]
    return {
        str(file.relative_to(package.parent)): file for file in files if package / "recipe_files" not in file.parents
    }


def _installed(name: str) -> str | None:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(name).partition("+")[0]  # PyTorch's +cpu build counts as the same version
    return None


def with_installed_versions(pins: str) -> str:
    """Rewrite the text of a requirements file so that each installed package is pinned to its installed version."""
    return _PIN.sub(lambda pin: f"{pin[1]}=={_installed(pin[1]) or pin[2]}", pins)


def software() -> dict[str, str]:
    code = fingerprint({place: content_hash(file) for place, file in package_files().items()})
    return {"Python": ".".join(platform.python_version_tuple()[:2]), "pyfront": f"{pyfront.__version__} ({code[:10]})"}


def corpus_checksums(plans: list[Plan]) -> dict[str, dict[str, str]]:
    """Compute the checksums of each data dir that a run has made so far."""
    checksums: dict[str, dict[str, str]] = {}
    for plan in plans:
        with suppress(PyfrontError, OSError):
            for model in plan.models():
                for name in model.all_sets:
                    data, features = plan.sets.data(name), FeatureDir(plan.features(model, name))
                    has_features = (features.data / "feats.scp").exists()
                    key = f"data/{data.parent.name}/{data.name}"
                    if key not in checksums and (data / "utt2spk").exists():
                        checksums[key] = data_checksums(data, features if has_features else None)
    return checksums


def _origin() -> dict[str, Any]:
    """Read the recipe's repeat.json. The result is empty unless the recipe is a repeat folder."""
    return read_json(recipe_root() / ORIGIN)


def other_versions() -> Iterator[str]:
    """Yield a caveat if software versions differ from those of the run being reproduced."""
    if origin := _origin():
        pins = [
            pin
            for name in PINS
            if (recipe_root() / name).exists()
            for pin in _PIN.findall((recipe_root() / name).read_text())
        ]
        then, now = dict(pins) | origin.get("software", {}), {name: _installed(name) for name, _ in pins} | software()
        if others := [
            f"{name} is {now[name]}, not {then[name]}" for name in then if now.get(name) not in (None, then[name])
        ]:
            yield f"Versions differ from those of the run that this repeats: {'; '.join(others)}."


def other_inputs_or_results(checksums: dict[str, dict[str, str]], results: str | None) -> Iterator[str]:
    """Yield a message for each difference from the run being reproduced: in corpus, outside files or results."""
    origin = _origin()
    then = origin.get("checksums", {})
    others = [
        f"the {part} of {name}"
        for name, now in checksums.items()
        for part in now
        if then.get(name, {}).get(part, now[part]) != now[part]
    ]
    if others:
        yield f"The corpus differs from that of the run that this repeats, in {first_few(others, 4)}."
    if files := [name for name, found in origin.get("outside", {}).items() if content_hash(Path(name)) != found]:
        yield f"These files differ from those of the run that this repeats: {first_few(files)}."
    if results and origin.get("results") not in (None, results):
        yield "results.csv differs from that of the run that this repeats."
