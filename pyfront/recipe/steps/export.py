"""The step that gives a trained model its system's test-time settings."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.hmm.decoding import DecoderConfig
from pyfront.hmm.vts import VtsConfig
from pyfront.recipe.engine.step import Input, Step
from pyfront.trained import TrainedModel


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
        trained = TrainedModel.load(self.source)
        decoder = config.convert(self._settings["decoder"], DecoderConfig)
        adaptation = config.convert(self._settings["adaptation"], VtsConfig | None)
        description = replace(trained.description, decoder=decoder, adaptation=adaptation)
        TrainedModel(trained.model, description).save(self.folder / "final.mdl")
        return [self.folder / "final.mdl"]
