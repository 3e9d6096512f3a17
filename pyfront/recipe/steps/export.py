"""The step that gives a trained model its system's test-time settings."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.hmm.model_file import load_model, save_model
from pyfront.recipe.engine.step import Input, Step
from pyfront.recognition.system import TEST_TIME_OPTIONS

_AT_TEST_TIME = [name for name in TEST_TIME_OPTIONS if name != "use_step"]  # those that a model file holds


def export_settings(system: Any) -> dict[str, Any]:
    """Of a `SystemConfig`."""
    return config.as_settings({name: getattr(system, name) for name in TEST_TIME_OPTIONS})


class Export(Step):
    """Writes final.mdl, ready for `pyfront recognize`. `network` is a model file that has the one to add."""

    kind = "final"

    def __init__(self, source: Path, settings: dict[str, Any], folder: Path, network: Path | None = None) -> None:
        super().__init__(folder, f"Model {folder / 'final.mdl'}")
        self.source, self._settings, self.network = source, settings, network

    def settings(self) -> dict[str, Any]:
        return self._settings

    def inputs(self) -> list[Input]:
        return [Input(path) for path in (self.source, self.network) if path]

    def work(self) -> list[Path]:
        model, description = load_model(self.source)
        description |= {
            name: self._settings[name] for name in _AT_TEST_TIME if name in description or self._settings[name]
        }
        if self.network:
            with_network, described = load_model(self.network)
            model, description["network"] = replace(model, network=with_network.network), described["network"]
        save_model(self.folder / "final.mdl", model, description)
        return [self.folder / "final.mdl"]
