"""Files that describe a feature pipeline but hold no HMMs of ours: fitted transforms, and a back end's model."""

from pathlib import Path
from typing import NamedTuple

from pyfront.errors import located
from pyfront.io.bundles import kind_of, read_bundle, write_bundle
from pyfront.migrations import migrated_frontend
from pyfront.recognition.backend_config import build_backend, shipped_backends
from pyfront.recognition.carried_code import ready_to_run
from pyfront.recognition.trained import TrainedModel, model_file
from pyfront.recognition.trust import require_trust, runnable
from pyfront.settings import Settings
from pyfront.transforms.pipeline import Pipeline

TRANSFORMS_FILE = "transforms.mdl"
TRANSFORMS, BACKEND = "transforms", "backend"  # the kinds of bundle
_VERSION = 1


class FeatureSpec(NamedTuple):
    """A front end's settings and the fitted transforms that follow it, with any back end trained on them."""

    frontend: Settings | None
    pipeline: Pipeline
    backend: Settings | None = None  # its settings, and where its own model is

    def save(self, path: Path) -> None:
        header = {"frontend": self.frontend, "transforms": self.pipeline.fitted_settings(), "backend": self.backend}
        write_bundle(path, BACKEND if self.backend else TRANSFORMS, _VERSION, header, {})


def fitted_file(path: Path) -> Path:
    """Return the file of fitted transforms or the model in a folder, or a file itself."""
    return path / TRANSFORMS_FILE if (path / TRANSFORMS_FILE).exists() else model_file(path)


def _scripts_of(backend: Settings | None) -> list[str]:
    """Describe the back end's scripts that need the user's trust: none, for a back end in steps/backends.

    Such a back end must still get only the options that it declares, or `PyfrontError` is raised. Options become
    environment variables, and one such as BASH_ENV would run code too.
    """
    if not backend:
        return []
    if backend["type"] not in shipped_backends():
        return [f"the scripts in {backend['type']}"]
    with located("backend"):
        build_backend({**backend["train"], **backend["decode"], "type": backend["type"]})
    return []


def read_fitted(path: Path, trusted: bool = False) -> FeatureSpec:
    """Read the front end and transforms from any model, a file of fitted transforms, or the folder of either.

    A file that would run code needs the user's trust, or `trusted=True`.
    """
    path = fitted_file(path)
    kind = kind_of(path)
    if kind is None or kind not in (TRANSFORMS, BACKEND):
        trained = TrainedModel.load(path, trusted=trusted)
        return FeatureSpec(trained.description.frontend, trained.pipeline)
    stored = read_bundle(path, kind, _VERSION)[0]
    with located(path):
        features = {"frontend": migrated_frontend(stored["frontend"]), "transforms": stored["transforms"]}
        if not trusted:
            require_trust(path, [*runnable(features), *_scripts_of(stored["backend"])])
        transforms = ready_to_run({"transforms": stored["transforms"]}, path, trusted=True)["transforms"]
        return FeatureSpec(features["frontend"], Pipeline.from_settings(transforms), stored["backend"])
