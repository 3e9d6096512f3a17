"""Reading and writing pyfront's model file: the HMMs, and a description of the features that they expect."""

from pathlib import Path

import numpy as np

from pyfront.errors import PyfrontError, located, require
from pyfront.hmm.model import Hmm, Model
from pyfront.io.bundles import read_bundle, write_bundle
from pyfront.settings import Settings

FORMAT_VERSION = 3  # version 2 has a network's weights in float64, and version 1 has no network
_NETWORK = "network."
_PARAMETERS = ("weights", "means", "variances", "variance_floor")


def save_model(path: Path, model: Model, pipeline: Settings) -> None:
    """Write a model file atomically.

    `pipeline` is any JSON that describes the features. An invalid model raises `PyfrontError`.
    """
    with located(f"refusing to write {path}"):
        model.check()
    header = {
        "hmms": {name: list(map(int, hmm.states)) for name, hmm in model.hmms.items()},
        "offsets": model.offsets.tolist(),
        "silence": model.silence,
        "pause": model.pause,
        "pipeline": pipeline,
        "float32": [_NETWORK + name for name in model.network],
    }
    arrays = {name: getattr(model, name) for name in (*_PARAMETERS, "transitions")}
    arrays |= {_NETWORK + name: array for name, array in model.network.items()}
    write_bundle(path, "model", FORMAT_VERSION, header, arrays)


def load_model(path: Path) -> tuple[Model, Settings]:
    """Read a model and its `pipeline` from a file. A missing, damaged or newer file raises `PyfrontError`."""
    header, arrays = read_bundle(path, "model", FORMAT_VERSION)
    with located(path):
        try:
            hmms, start = {}, 0
            for name, states in header["hmms"].items():
                size = len(states) + 2
                matrix = arrays["transitions"][start : start + size * size].reshape(size, size)
                hmms[name], start = Hmm(tuple(map(int, states)), matrix), start + size * size
            offsets = np.array(header["offsets"], np.int64)
            parameters = {name: arrays[name] for name in _PARAMETERS}
            network = {name.removeprefix(_NETWORK): arrays[name] for name in arrays if name.startswith(_NETWORK)}
            model = Model(
                hmms, offsets, **parameters, silence=header["silence"], pause=header["pause"], network=network
            )
            model.check()
            require(isinstance(header["pipeline"], dict), "its feature pipeline is missing")
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError, IndexError):
            raise PyfrontError("its header does not describe a model") from None
    return model, header["pipeline"]
