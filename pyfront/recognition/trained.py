"""A trained model with the description of its features: what a model file holds, and all that training needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from pyfront import config
from pyfront.acoustic.base import Adaptation, Network, SpeakerAdaptation
from pyfront.acoustic.gmm import Gmm
from pyfront.acoustic.hybrid import own_pipeline
from pyfront.arrays import Array
from pyfront.errors import located, require
from pyfront.frontends.registry import build_frontend
from pyfront.hmm.decoding import DecoderConfig
from pyfront.hmm.mmf import read_mmf
from pyfront.hmm.model import Model
from pyfront.hmm.model_file import load_model, save_model
from pyfront.io.streams import open_unpacked
from pyfront.migrations import migrated_frontend
from pyfront.recognition.carried_code import ready_to_run
from pyfront.recognition.rejection import Thresholds
from pyfront.settings import Settings, added, as_settings, build
from pyfront.transforms.cmvn import Cmvn
from pyfront.transforms.pipeline import Pipeline


@dataclass(frozen=True)
class Description:
    """The settings for features and decoding that a model file stores beside its HMMs."""

    frontend: Settings | None = None  # None if another tool made the features
    input_dimension: int | None = None
    transforms: tuple[Any, ...] = ()
    global_stats: tuple[tuple[float, ...], ...] | None = None
    decoder: DecoderConfig = field(default_factory=DecoderConfig)
    adaptation: Adaptation | None = None
    training: Settings = field(default_factory=dict)
    network: Network | None = added(None)
    speaker_adaptation: SpeakerAdaptation | None = added(None)
    code: Settings | None = added(None)  # the user's files behind each part
    thresholds: Thresholds | None = added(None)  # for the decoder's `reject`
    frame_shift: float | None = added(None)  # in seconds, of another tool's features

    def parts_beyond_gmm(self) -> list[str]:
        """Name the adaptations and the network, which other toolkits' files have no place for."""
        parts = filter(None, (self.adaptation, self.network, self.speaker_adaptation))
        return [f"the {part.kind} {Path(part.type).stem}" for part in parts]


def parts_in_use(pipeline: Pipeline, frontend: Settings | None, adaptations: Sequence[Adaptation]) -> list[Any]:
    """List the transforms and adaptations, and the front end if there is any adaptation, for a step's stamp.

    An adaptation may depend on how the front end computes its features, as VTS does on the DCT.
    """
    return [*pipeline.steps, *adaptations, *([build_frontend(frontend)] if frontend and adaptations else [])]


def parts_of_model(described: Description) -> list[Any]:
    """List the parts that decoding stored features with a model uses."""
    pipeline, own = Pipeline.from_settings(described.transforms), described.network and own_pipeline(described.network)
    parts = filter(None, [described.network, described.speaker_adaptation, *(own.steps if own else ())])
    return [*parts_in_use(pipeline, described.frontend, list(filter(None, [described.adaptation]))), *parts]


def with_global_stats(pipeline: Pipeline, stats: Array) -> Pipeline:
    """Return the pipeline with these statistics in its global CMVN, if it has one."""
    places = [place for place, step in pipeline.learners.items() if isinstance(step, Cmvn)]
    return pipeline.with_learned(places[0], {"stats": stats}) if places else pipeline


def global_stats_of(pipeline: Pipeline) -> Array | None:
    """Return the statistics that a pipeline's global CMVN has learnt, or None."""
    return next((step.learned.get("stats") for step in pipeline.learners.values() if isinstance(step, Cmvn)), None)


def description_fields(pipeline: Pipeline) -> Settings:
    """Return a fitted pipeline as the fields of a `Description`, in which global CMVN's statistics stand apart."""
    stats, entries = global_stats_of(pipeline), zip(pipeline.settings(), pipeline.fitted_settings())
    transforms = [plain if plain["type"] == "cmvn" else fitted for plain, fitted in entries]
    return {"transforms": transforms, "global_stats": None if stats is None else stats.tolist()}


def pipeline_of(description: Description) -> Pipeline:
    """Build the fitted pipeline that a model describes."""
    pipeline, stats = Pipeline.from_settings(description.transforms), description.global_stats
    return pipeline if stats is None else with_global_stats(pipeline, np.array(stats))


def model_file(path: Path) -> Path:
    """Return a folder's model file (final.mdl, or else HTK's hmmdefs), or `path` itself if it is not a folder."""
    if not path.is_dir():
        return path
    return path / ("hmmdefs" if (path / "hmmdefs").exists() and not (path / "final.mdl").exists() else "final.mdl")


class TrainedModel:
    """The HMMs, and the description of the features that they expect."""

    def __init__(self, model: Model, description: Description) -> None:
        self.model, self.description = model, description
        self.pipeline = pipeline_of(description)

    @classmethod
    def load(
        cls, path: str | Path, *, code: str | Path | None = None, trusted: bool = False, **decoder_options: Any
    ) -> Self:
        """Load a model from our model file or its folder, or from an HTK model, which expects transformed features.

        `decoder_options`, such as `insertion_penalty`, override the stored ones. A model with a user's Python code or a
        shell command loads only if you trained it, have run `pyfront trust-model` on it, or pass `trusted=True`. `code`
        names a file, or a folder of them, to run instead. A missing, damaged, newer or untrusted file raises
        `PyfrontError`.
        """
        path = model_file(Path(path))
        with open_unpacked(str(path)) as stream:
            head = stream.read(64).lstrip(b"\xef\xbb\xbf \t\r\n")
        require(
            b"<TransitionModel>" not in head, f"{path} is a Kaldi model of phones; train one here with steps/train.sh"
        )
        require(
            not head.startswith(b"pyfront backend "), f"{path} is a back end's model, which only steps/decode.sh runs"
        )
        is_htk = head.upper().startswith((b"~", b"<BEGINHMM>"))
        model, stored = (read_mmf(path), {}) if is_htk else load_model(path)
        with located(path):
            stored["frontend"] = migrated_frontend(stored.get("frontend"))
            stored = ready_to_run(stored, path, trusted, Path(code).absolute() if code else None)
            return cls(model, build(Description, config.merged(stored, {"decoder": decoder_options})))

    def save(self, path: Path) -> None:
        """Write the model file, atomically. A failed write raises `PyfrontError`."""
        save_model(path, self.model, as_settings(self.description))

    @cached_property
    def gmm(self) -> Gmm:
        """The GMM that scores frames, with the model's `adaptation` if it has one."""
        adaptation = self.description.adaptation
        return adaptation.gmm(self.model, self.description.frontend, self.pipeline) if adaptation else Gmm(self.model)
