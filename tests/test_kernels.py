"""Compiled code gives the same bits, however a process came by it."""

import sys

from helpers import run

# Its sums are reordered again each time that the optimiser sees them.
VTS_STEP = """
import numpy as np
from pyfront.acoustic.vts_steps import gauss_newton_steps
random, to_bands = np.random.RandomState(0), np.eye(4, dtype=np.float32)
for count in range(1, 200, 7):
    slopes, means, variances = (np.float32(random.rand(rows, count)) for rows in (16, 4, 4))
    moments, channel, priors = random.rand(count, 9), random.rand(4), random.rand(2, 4)
    print(gauss_newton_steps(slopes, means, variances, moments, channel, priors, to_bands).tolist())
print(len(gauss_newton_steps.compiled.stats.cache_hits))
"""


def test_a_kernel_from_the_cache_rounds_as_when_it_was_compiled(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiled, loaded = (run(sys.executable, "-c", VTS_STEP, env=cache).stdout.splitlines() for _ in range(2))
    assert (compiled.pop(), loaded.pop()) == ("0", "1")
    assert compiled == loaded
