"""A trained model with the description of its features: what a model file holds, and all that training needs."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pyfront import config
from pyfront.arrays import Array
from pyfront.errors import PyfrontError, located, require
from pyfront.frontends.mfcc import Mfcc
from pyfront.frontends.registry import build_frontend
from pyfront.hmm.decoding import DecoderConfig
from pyfront.hmm.mmf import read_mmf
from pyfront.hmm.model import Model
from pyfront.hmm.model_file import load_model, save_model
from pyfront.hmm.vts import Vts, VtsConfig
from pyfront.io.streams import open_unpacked
from pyfront.transforms.base import FrameSelector
from pyfront.transforms.deltas import Deltas
from pyfront.transforms.pipeline import Pipeline


@dataclass(frozen=True)
class Description:
    """What a model file says of its features and decoding."""

    frontend: dict[str, Any] | None = None  # None if another tool made the features
    input_dimension: int | None = None
    transforms: tuple[Any, ...] = ()
    global_stats: tuple[tuple[float, ...], ...] | None = None
    decoder: DecoderConfig = field(default_factory=DecoderConfig)
    adaptation: VtsConfig | None = None
    training: dict[str, Any] = field(default_factory=dict)


def cepstral_layout(frontend: dict[str, Any] | None, pipeline: Pipeline) -> tuple[Array, int]:
    """The DCT and the number of orders that VTS needs, from features whose noise model it knows."""
    mfcc = build_frontend(frontend) if frontend else None
    if not isinstance(mfcc, Mfcc) or mfcc.use_energy or mfcc.htk_compat or not mfcc.use_c0:
        raise PyfrontError("VTS needs our own MFCC with c0 first, such as `frontend: mfcc_c0`")
    steps = pipeline.steps
    deltas = steps[0] if steps and isinstance(steps[0], Deltas) and steps[0].keep_static else None
    rest = steps[1:] if deltas else steps
    kept = all(isinstance(step, FrameSelector) for step in rest)
    require(kept, "VTS needs the cepstra unnormalised: allow only deltas, then dropping frames")
    return mfcc.dct, 1 + (len(deltas.half_widths) if deltas else 0)


def model_file(path: Path) -> Path:
    """Of a folder, its final.mdl, or else HTK's hmmdefs."""
    if not path.is_dir():
        return path
    return path / ("hmmdefs" if (path / "hmmdefs").exists() and not (path / "final.mdl").exists() else "final.mdl")


class TrainedModel:
    def __init__(self, model: Model, description: Description) -> None:
        self.model, self.description = model, description
        self.pipeline = Pipeline.from_settings(description.transforms)

    @classmethod
    def load(cls, path: str | Path, **decoder_options: Any) -> Self:
        """From our model file, or from an HTK model, which expects finished features."""
        path = model_file(Path(path))
        with open_unpacked(str(path)) as stream:
            head = stream.read(64).lstrip(b"\xef\xbb\xbf \t\r\n")
        require(
            b"<TransitionModel>" not in head, f"{path} is a Kaldi model of phones; train one here with steps/train.sh"
        )
        is_htk = head.startswith(b"~")
        model, stored = (read_mmf(path), {}) if is_htk else load_model(path)
        with located(path):
            return cls(model, config.build(Description, config.merged(stored, {"decoder": decoder_options})))

    def save(self, path: Path) -> None:
        save_model(path, self.model, config.as_settings(self.description))

    @cached_property
    def vts(self) -> Vts | None:
        settings = self.description.adaptation
        if settings is None:
            return None
        return Vts(self.model, settings, *cepstral_layout(self.description.frontend, self.pipeline))
