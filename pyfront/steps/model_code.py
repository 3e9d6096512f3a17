"""The code that a model's settings use in training and decoding, and the code that they leave unused."""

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
    """List the transforms and adaptations in use, and the front end if there is any adaptation.

    An adaptation may depend on how the front end computes its features, as VTS does on the DCT.
    """
    parts = list(adaptations)
    return [*pipeline.steps, *parts, *([build_frontend(frontend)] if frontend and parts else [])]


def code_of_model(described: Description) -> list[Any]:
    pipeline, own = Pipeline.from_settings(described.transforms), described.network and own_pipeline(described.network)
    parts = filter(None, [described.network, described.speaker_adaptation, *(own.steps if own else ())])
    return [*code_in_use(pipeline, described.frontend, filter(None, [described.adaptation])), *parts]


def idle_code(is_adaptive: bool) -> list[Any]:
    """List the functions that training and decoding never call, since both start from stored features, not audio."""
    return [open_channel, PauseCutter, has_speech, resample, *([] if is_adaptive else [build_frontend])]
