"""Finding a pretrained model in a folder or on the Hugging Face hub, and loading it."""

import hashlib
import json
import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from pyfront.checksums import checksum
from pyfront.environment import require_extra
from pyfront.errors import PyfrontError, first_few, located, require, say

_CONFIG = "config.json"
_FILES = ["*.json", "*.txt", "model*.safetensors"]  # no pickles, and no code
_FOR_TRAINING = ("masked_spec_embed",)  # weights that a model may lack


class Weights(NamedTuple):
    """A model's files on this machine."""

    name: str  # a hub's id, or the folder
    folder: Path
    revision: str | None  # the hub's commit

    def config(self) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            if isinstance(found := json.loads((self.folder / _CONFIG).read_bytes()), dict):
                return found
        raise PyfrontError(f"{self.name} has no readable {_CONFIG}")

    def checksum(self) -> str:
        files = sorted(self.folder.glob(_FILES[-1]))
        return hashlib.sha256(" ".join(map(checksum, files)).encode()).hexdigest()[:24]

    def require_checksum(self, wanted: str | None) -> None:
        fault = f"{self.name} has other weights than those that were trained with, whose checksum is {wanted}"
        require(wanted is None or wanted == self.checksum(), fault)


def _is_whole(folder: Path) -> bool:
    index = folder / "model.safetensors.index.json"
    names = set(json.loads(index.read_bytes())["weight_map"].values()) if index.exists() else {"model.safetensors"}
    return all((folder / name).exists() for name in (_CONFIG, *names))


def _download(name: str, revision: str | None) -> Path:
    """Download a model from the hub, and return its folder.

    The weights come last, so a folder that has them has the other files too.
    """
    from huggingface_hub import errors, snapshot_download

    say(f"Downloading {name}, once")
    try:
        snapshot_download(name, revision=revision, allow_patterns=_FILES[:-1])
        return Path(snapshot_download(name, revision=revision, allow_patterns=_FILES[-1]))
    except errors.HFValidationError:
        cause = "no such folder, and it cannot be the id of a model on the hub"
    except (errors.RepositoryNotFoundError, errors.RevisionNotFoundError):
        cause = f"no such folder, and the hub has no such model{f' at {revision}' * bool(revision)} that you may read"
    except Exception as error:  # each of the hub's HTTP clients has its own exception types
        reason = str(error.__cause__ or error).strip().partition("\n")[0][:120]
        cause = f"not on this machine, and the hub did not give it ({reason}); check the network, or name a folder"
    raise PyfrontError(f"{name}: {cause}")


def _from_hub(name: str, revision: str | None) -> Path:
    """Return a model's folder in the hub client's cache, using the network only if it is missing or incomplete."""
    from huggingface_hub import try_to_load_from_cache

    with suppress(ValueError):  # a bad id, which `_download` reports
        found = try_to_load_from_cache(name, _CONFIG, revision=revision)
        if isinstance(found, str) and _is_whole(Path(found).parent):
            return Path(found).parent
    return _download(name, revision)


def find_weights(name: str, revision: str | None = None) -> Weights:
    """Find a model in the folder `name` or else on the Hugging Face hub, and download it if necessary."""
    require_extra("pretrained", f"the model {name}")
    path = Path(os.path.abspath(os.path.expanduser(name)))
    if path.is_dir():
        found = Weights(str(path), path, None)
    else:
        require(not name.startswith(("/", ".", "~")), f"{name}: no such folder")
        folder = _from_hub(name, revision)
        found = Weights(name, folder, folder.name)
    require("auto_map" not in found.config(), f"{name} needs code of its own, which we do not run")
    require(_is_whole(found.folder), f"{name} has no model.safetensors, and we load weights in no other format")
    return found


@lru_cache(2)
def load_model(weights: Weights, kind: str, wanted_checksum: str | None) -> Any:
    """Load a model as the transformers class `kind`, in float32, on a GPU if there is one."""
    weights.require_checksum(wanted_checksum)
    import torch
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    with located(weights.name):
        try:
            model, report = getattr(transformers, kind).from_pretrained(
                weights.folder,
                dtype=torch.float32,
                use_safetensors=True,
                trust_remote_code=False,
                output_loading_info=True,
            )
        except Exception as error:  # transformers raises many exception types
            raise PyfrontError(f"cannot be loaded: {str(error).strip().splitlines()[0]}") from None
        missing = sorted(name for name in report["missing_keys"] if not name.endswith(_FOR_TRAINING))
        require(not missing, f"its files lack the weights {first_few(missing, 2)}")
    return model.eval().to("cuda" if torch.cuda.is_available() else "cpu")
