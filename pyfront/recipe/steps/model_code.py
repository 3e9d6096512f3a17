"""Which code a model's settings bring into training and decoding, and which they leave idle."""

from typing import Any

from pyfront.dsp.resampling import resample
from pyfront.frontends.registry import build_frontend, frontend_class
from pyfront.hmm.vts import Vts
from pyfront.io.audio import read_audio_file
from pyfront.trained import cepstral_layout
from pyfront.transforms.pipeline import Pipeline


def code_in_use(pipeline: Pipeline, frontend: dict[str, Any] | None, uses_vts: bool) -> list[Any]:
    """VTS asks the front end for its DCT."""
    return [*map(type, pipeline.steps), *([frontend_class(frontend["type"])] if frontend and uses_vts else [])]


def idle_code(uses_vts: bool) -> list[Any]:
    """Both steps start from stored features, and never from audio."""
    return [read_audio_file, resample, *([] if uses_vts else [Vts, cepstral_layout, build_frontend])]
