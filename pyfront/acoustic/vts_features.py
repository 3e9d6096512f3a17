"""Checking that a system's features are cepstra that VTS's noise model applies to."""

from pyfront.arrays import Array
from pyfront.errors import PyfrontError, require
from pyfront.frontends.fbank import Fbank
from pyfront.frontends.mfcc import Mfcc
from pyfront.frontends.registry import build_frontend
from pyfront.settings import Settings
from pyfront.transforms.base import FrameSelector
from pyfront.transforms.cepstra import Cepstra
from pyfront.transforms.deltas import Deltas
from pyfront.transforms.level import PeakLevel
from pyfront.transforms.pipeline import Pipeline


def cepstral_layout(frontend: Settings | None, pipeline: Pipeline) -> tuple[Array, int]:
    """Return the features' DCT matrix and their number of orders: the cepstra and their deltas.

    Features that VTS cannot compensate raise `PyfrontError`.
    """
    source, steps = build_frontend(frontend) if frontend else None, list(pipeline.steps)
    if isinstance(source, Mfcc) and source.use_c0 and not (source.use_energy or source.htk_compat):
        dct = source.dct
    elif (
        isinstance(source, Fbank)
        and source.use_log_fbank
        and not source.use_energy
        and steps
        and isinstance(steps[0], Cepstra)
    ):
        dct, steps = steps[0].dct(source.num_mel_bins), steps[1:]
    else:
        raise PyfrontError("VTS needs our own MFCC with c0 first, such as `frontend: mfcc_c0`, or `cepstra` of fbank")
    # A gain moves speech and noise alike, so it leaves their relation as it is.
    steps = [step for step in steps if not (isinstance(step, PeakLevel) and step.of == "cepstra")]
    deltas = steps[0] if steps and isinstance(steps[0], Deltas) and steps[0].keep_static else None
    kept = all(isinstance(step, FrameSelector) for step in steps[bool(deltas) :])
    require(kept, "VTS needs the cepstra unnormalised: allow only deltas, then peak_level and dropping frames")
    return dct, 1 + (len(deltas.half_widths) if deltas else 0)
