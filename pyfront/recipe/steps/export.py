"""The step that gives a trained model its system's test-time settings."""

from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.hmm.decoding import DecoderConfig
from pyfront.hmm.model_file import load_model, save_model
from pyfront.hmm.vts import VtsConfig
from pyfront.recipe.engine.step import Input, Step


def export_settings(decoder: DecoderConfig, adaptation: VtsConfig | None, use_step: int | None) -> dict[str, Any]:
    return config.as_settings({"decoder": decoder, "adaptation": adaptation, "use_step": use_step})


class Export(Step):
    """Writes final.mdl, ready for `pyfront recognize`."""

    kind = "final"

    def __init__(self, source: Path, settings: dict[str, Any], folder: Path) -> None:
        super().__init__(folder, f"Model {folder / 'final.mdl'}")
        self.source, self._settings = source, settings

    def settings(self) -> dict[str, Any]:
        return self._settings

    def inputs(self) -> list[Input]:
        return [Input(self.source)]

    def work(self) -> list[Path]:
        model, description = load_model(self.source)
        description |= {name: self._settings[name] for name in ("decoder", "adaptation")}
        save_model(self.folder / "final.mdl", model, description)
        return [self.folder / "final.mdl"]
