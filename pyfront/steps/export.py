"""The step that gives a trained model its system's test-time settings."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.acoustic.base import Network, Part
from pyfront.acoustic.hybrid import own_pipeline
from pyfront.engine.fingerprints import read_json
from pyfront.engine.step import Input, Step
from pyfront.errors import PyfrontError
from pyfront.hmm.model_file import load_model, save_model
from pyfront.recognition.carried_code import pack, pack_frontend
from pyfront.recognition.system import TEST_TIME_OPTIONS, System
from pyfront.transforms.pipeline import Pipeline

_AT_TEST_TIME = [name for name in TEST_TIME_OPTIONS if name != "use_step"]  # the options that a model file stores


def export_settings(system: System) -> dict[str, Any]:
    """Collect the system's test-time options, and its enhancer if it has one."""
    settings = config.as_settings({name: getattr(system.config, name) for name in TEST_TIME_OPTIONS})
    return settings | ({"enhancer": enhancer} if (enhancer := (system.frontend or {}).get("enhancer")) else {})


def code_of(
    frontend: dict[str, Any] | None, transforms: Pipeline, network: Network | None, **more: Part | None
) -> dict[str, Any]:
    """Pack the current content of the user's source files that these parts of a model depend on."""
    parts = {"network": network, **more}
    packed = {name: pack(part.type, part) for name, part in parts.items() if part}
    for name, pipeline in (("transforms", transforms), ("network.transforms", network and own_pipeline(network))):
        for place, (entry, step) in enumerate(zip(pipeline.settings(), pipeline.steps) if pipeline else ()):
            packed[f"{name}.{place}"] = pack(entry["type"], step)
    with suppress(PyfrontError):  # stored features can be trained on when their front end is gone
        packed |= pack_frontend(frontend) if frontend else {}
    return {name: files for name, files in packed.items() if files}


class Export(Step):
    """The step that writes final.mdl, ready for `pyfront recognize`.

    `network` is a model file whose network is added to the model in `source`.
    """

    kind, claims = "final", ("final.mdl", "training.json")

    def __init__(
        self,
        source: Path,
        settings: dict[str, Any],
        code: dict[str, Any],
        folder: Path,
        network: Path | None = None,
        thresholds: Path | None = None,
    ) -> None:
        super().__init__(folder, f"Model {folder / 'final.mdl'}")
        self.source, self._settings, self.code, self.network = source, settings, code, network
        self.thresholds = thresholds

    def settings(self) -> dict[str, Any]:
        return self._settings | {"code": {name: files["version"] for name, files in self.code.items()}}

    def inputs(self) -> list[Input]:
        return [Input(path) for path in (self.source, self.network, self.thresholds) if path]

    def work(self) -> list[Path]:
        model, description = load_model(self.source)
        description |= {
            name: self._settings[name] for name in _AT_TEST_TIME if name in description or self._settings[name]
        }
        if "enhancer" in self._settings and description["frontend"]:
            description["frontend"]["enhancer"] = self._settings["enhancer"]
        if self.network:
            with_network, described = load_model(self.network)
            model, description["network"] = replace(model, network=with_network.network), described["network"]
        if self.thresholds:
            description["thresholds"] = read_json(self.thresholds)
        save_model(self.folder / "final.mdl", model, description | ({"code": self.code} if self.code else {}))
        return [self.folder / "final.mdl"]
