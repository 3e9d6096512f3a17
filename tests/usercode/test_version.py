"""Which edits change the version of a module's code."""

import json
import shutil
import sys

import pytest
from helpers import ROOT, edit, has_whisper, run, tiny_run

from pyfront.frontends.registry import builtin_names
from pyfront.usercode.version import imported_files, libraries_of

FILES = {
    "__init__.py": "",
    "top.py": """
import pyfront.toy.dotted
import pyfront.toy.patch
from pyfront.toy import whole as renamed
from pyfront.toy.bracketed import (
    first,
    second,
)
from pyfront.toy.passed_on import again
from .relative import near
from ..toy.starred import *

if TYPE_CHECKING:
    from .typed import size

LIMIT = 1

class Base:
    size = 3

class Root(Base):
    '''A docstring.'''
    def work(self):
        from .late import lazy
        return second(LIMIT), near, pyfront.toy.dotted.DOTTED, getattr(renamed, "ANY"), again, star, lazy

def other():
    return first()
""",
    "bracketed.py": "def first():\n    return 4\n\ndef second(x):\n    return TABLE\n\nTABLE = {}\nTABLE['a'] = 5\n",
    "relative.py": "near = 6\nfar = 7\n",
    "dotted.py": "DOTTED = 8\n",
    "whole.py": "ANY = 9\n",
    "passed_on.py": "from .origin import thing as again\n",
    "origin.py": "thing = 10\nrival = 11\n",
    "starred.py": "star = 12\n",
    "late.py": "lazy = 13\n\n@registered\ndef plugin():\n    return 14\n",
    "patch.py": "from . import dotted\ndotted.DOTTED = 15\n",
    "stranger.py": "from . import top\nother = 16\n",
    "typed.py": "size = 17\n",
}
EDITS = [  # file, old, new, and whether it counts
    ("top.py", "LIMIT = 1", "LIMIT = 0", True),
    ("top.py", "size = 3", "size = 0", True),
    ("top.py", "import near", "import far as near", True),
    ("bracketed.py", "= 5", "= 0", True),
    ("relative.py", "6", "0", True),
    ("dotted.py", "8", "0", True),
    ("whole.py", "9", "0", True),
    ("passed_on.py", "thing", "rival", True),
    ("origin.py", "10", "0", True),
    ("starred.py", "12", "0", True),
    ("late.py", "13", "0", True),
    ("late.py", "14", "0", True),
    ("patch.py", "15", "0", True),
    ("top.py", "A docstring", "Another", False),
    ("top.py", "LIMIT = 1", "# Why.\n\nLIMIT = (\n1)", False),
    ("stranger.py", "16", "0", False),
    ("typed.py", "17", "0", False),
]


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package") / "pyfront"
    shutil.copytree(ROOT / "pyfront", folder, ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "toy").mkdir()
    return folder


@pytest.mark.parametrize(("file", "old", "new", "counts"), EDITS)
def test_an_edit_counts_if_its_module_is_imported(package, file, old, new, counts):
    def version():
        code = "from pyfront.usercode.version import code_version; print(code_version('pyfront.toy.top'))"
        return run(sys.executable, "-c", code, cwd=package.parent).stdout

    for name, source in FILES.items():
        (package / "toy" / name).write_text(source)
    before = version()
    edit(package / "toy" / file, old, new)
    assert (version() != before) == counts


def test_features_depend_on_no_other_front_end_and_on_no_scheduler_scorer_or_report():
    files = imported_files(["pyfront.steps.make_feats", "pyfront.frontends.mfcc"])
    names = {file.removeprefix(f"{ROOT}/pyfront/") for file in files}
    assert {"simd/fft.py", "io/audio.py"} < names and "numpy" in libraries_of(files)
    assert [name for name in names if name.startswith(("frontends/amfcc", "engine/", "report/", "steps/score"))] == []


TRACED = """
import json, sys
from pathlib import Path
from pyfront.cli.main import main
from pyfront.engine import schedulers, step, worker
from pyfront.frontends.registry import builtin_names
from pyfront.usercode.version import imported_files

# Under the profiler, these would load several times slower.
import scipy.signal
from pyfront.kernels import load_kernel_runtime
from pyfront.neural.optimisation import _load_torch
load_kernel_runtime(), _load_torch()

missed, steps = set(), set()
def in_this_process(self, prefix, numbers, on_poll):
    return "" * sum(worker.run_job(worker.JobFiles(prefix, number)) for number in numbers)
schedulers.Local.run = in_this_process
untraced = step.Step._run
def traced(self, wanted):
    called = set()
    def note(frame, event, _):
        if event == "call" and frame.f_globals.get("__name__", "").startswith("pyfront."):
            called.add(frame.f_globals["__file__"])
    work = self.work
    def watched():
        sys.setprofile(note)
        outputs = list(work())
        sys.setprofile(None)
        return outputs
    self.work = watched
    untraced(self, wanted)
    steps.add(self.kind)
    missed.update(f"{name} in {self.kind}" for name in called - imported_files(wanted.roots))
step.Step._run = traced
assert not any(main(words) for words in json.loads(sys.argv[1]))
print(json.dumps([sorted(steps), sorted(missed)]))
"""


def test_all_that_the_steps_really_call_counts_in_their_version(tmp_path):
    """Python's profiler is the witness."""
    tiny_run(tmp_path)
    clean, noisy = tmp_path / "corpus/test", tmp_path / "noisy"
    calls = [["add-noise", "--noises=pink", "--snrs=10", clean, "-", noisy]]
    names = [name for name in builtin_names() if name != "encoder" or has_whisper()]
    for name in names:
        (tmp_path / f"{name}.yaml").write_text(f"type: {name}\n")
    calls += [
        ["make-feats", f"--config={tmp_path / name}.yaml", f"--out-dir={tmp_path / name}", clean] for name in names
    ]
    calls += [["make-feats", "--system=mfcc@enhance=wpe", f"--out-dir={tmp_path}/wpe", clean]]
    calls += [["make-feats", "--config=mfcc_c0", noisy]]
    hybrid = "hybrid_adapted@frontend=mfcc_c0@transforms=[deltas]@model.network.epochs=1@model.network.units=4"
    for system in ("best", "mva@transforms.1.per=speaker", "heq_arma@augment=all", hybrid):
        exp = tmp_path / system
        calls += [["train", f"--system={system}", noisy, exp], ["decode", exp, noisy, exp / "out"]]
        calls += [["align", exp, noisy, exp / "ali"], ["score", noisy, exp / "out"]]
        calls += [["transform-feats", f"--system={system}", f"--learn-from={exp}", noisy, exp / "finished"]]
    calls += [["train", "--system=mfcc@transforms=[{type: lda, dimension: 5}]", noisy, tmp_path / "lda"]]
    output = run(sys.executable, "-c", TRACED, json.dumps(calls, default=str)).stdout
    steps, missed = json.loads(output.splitlines()[-1])
    assert steps == [
        "augment",
        "cmvn",
        "decode",
        "feats",
        "final",
        "fit",
        "network",
        "noise",
        "score",
        "train",
        "transformed",
    ]
    engine = tuple(f"{ROOT}/pyfront/{name}" for name in ("errors.py", "engine/", "usercode/"))
    missed = [name for name in missed if not name.startswith(engine)]
    assert not missed, "\n".join(missed)
