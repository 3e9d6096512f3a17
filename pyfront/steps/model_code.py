"""Which code a model's settings bring into training and decoding, and which they leave idle."""

from collections.abc import Iterable
from typing import Any

from pyfront.acoustic.base import Adaptation
from pyfront.acoustic.hybrid import own_pipeline
from pyfront.dsp.pauses import PauseCutter
from pyfront.dsp.resampling import resample
from pyfront.dsp.speech_presence import has_speech
from pyfront.frontends.registry import build_frontend
from pyfront.io.channel import open_channel
from pyfront.recognition.trained import Description
from pyfront.transforms.pipeline import Pipeline


def code_in_use(pipeline: Pipeline, frontend: dict[str, Any] | None, adaptations: Iterable[Adaptation]) -> list[Any]:
    """An adaptation may ask the front end how it computes, as VTS does for the DCT."""
    parts = list(adaptations)
    return [*pipeline.steps, *parts, *([build_frontend(frontend)] if frontend and parts else [])]


def code_of_model(described: Description) -> list[Any]:
    pipeline, own = Pipeline.from_settings(described.transforms), described.network and own_pipeline(described.network)
    parts = filter(None, [described.network, described.speaker_adaptation, *(own.steps if own else ())])
    return [*code_in_use(pipeline, described.frontend, filter(None, [described.adaptation])), *parts]


def idle_code(is_adaptive: bool) -> list[Any]:
    """Both steps start from stored features, and never from audio."""
    return [open_channel, PauseCutter, has_speech, resample, *([] if is_adaptive else [build_frontend])]
