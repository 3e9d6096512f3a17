"""Compiled code gives the same bits, however a process came by it."""

import ast
import sys

from helpers import ROOT, run

# Its sums are reordered again each time that the optimiser sees them.
VTS_STEP = """
import numpy as np
from pyfront.hmm.vts_steps import gauss_newton_steps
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


def kernels_marked(*decorators):
    trees = (ast.parse(path.read_text()) for path in (ROOT / "pyfront").rglob("*.py"))
    functions = (node for tree in trees for node in tree.body if isinstance(node, ast.FunctionDef))
    return [function for function in functions if any(ast.unparse(d) in decorators for d in function.decorator_list)]


def test_no_vector_kernel_calls_a_strict_one():
    """Numba would hand its freedom to reorder sums down, and cache that form for every other caller too."""
    strict = {function.name for function in kernels_marked("kernel", "separate_kernel")}
    callers = kernels_marked("vector_kernel")
    named = {node.id for function in callers for node in ast.walk(function) if isinstance(node, ast.Name)}
    assert strict and callers
    assert not strict & named
