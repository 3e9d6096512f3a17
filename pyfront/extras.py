"""The optional packages, by the extra that installs them."""

import importlib.util

from pyfront.errors import require

_MODULES = {
    "pretrained": ("torch", "transformers", "huggingface_hub", "num2words"),
    "rooms": ("nara_wpe", "pyroomacoustics"),
}


def require_extra(extra: str, user: str) -> None:
    """Refuse to go on if an extra's packages are missing. It imports none of them."""
    missing = [name for name in _MODULES[extra] if not importlib.util.find_spec(name)]
    remedy = f"run steps/install_extra.sh {extra} or, in a Python of your own, install the extra pyfront[{extra}]"
    require(not missing, f"{user} needs {' and '.join(missing[:2])}; {remedy}")
