"""What the machine and the installation offer. Standard library only, since it is used before NumPy loads."""

import importlib.util
import os

from pyfront.errors import require

NO_COMMANDS = "PYFRONT_NO_COMMANDS"
EXTRAS = {
    "neural": ("torch",),
    "pocketsphinx": ("pocketsphinx",),
    "pretrained": ("torch", "transformers", "huggingface_hub", "num2words"),
    "quality": ("pystoi",),
    "rooms": ("nara_wpe", "pyroomacoustics"),
}
ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usual_cmd() -> str:
    """Return the scheduler that cmd.sh names."""
    return os.environ.get("PYFRONT_CMD") or "local"


def use_one_blas_thread() -> None:
    """Limit BLAS to one thread. Jobs are the unit of parallel work, and threads could change the last bit of a sum."""
    os.environ.update(ONE_BLAS_THREAD)


def has_extra(extra: str) -> bool:
    return all(map(importlib.util.find_spec, EXTRAS[extra]))


def require_extra(extra: str, user: str) -> None:
    """Refuse to go on if an extra's packages are missing. It imports none of them."""
    missing = [name for name in EXTRAS[extra] if not importlib.util.find_spec(name)]
    remedy = f"run steps/install_extra.sh {extra} or, in a Python of your own, install the extra pyfront[{extra}]"
    require(not missing, f"{user} needs {' and '.join(missing[:2])}; {remedy}")
