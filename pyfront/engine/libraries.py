"""Loading slow libraries before a fork, so that the workers need not each load them."""

from importlib import import_module

KERNELS, FILTERS = "numba", "scipy.signal"


def preload(library: str) -> None:
    if library == KERNELS:
        from pyfront.kernels import load_kernel_runtime

        load_kernel_runtime()
    else:
        import_module(library)
