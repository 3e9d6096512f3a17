"""What the machine offers. Standard library only, since it is used before NumPy loads."""

import os

ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def use_one_blas_thread() -> None:
    """Limit BLAS to one thread. Jobs are the unit of parallel work, and threads could change the last bit of a sum."""
    os.environ.update(ONE_BLAS_THREAD)
