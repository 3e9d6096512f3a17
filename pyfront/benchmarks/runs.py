"""Benchmarks of whole runs of run.sh, against another version or another number of jobs."""

import io
import os
import resource
import shutil
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

from pyfront.benchmarks import Measurement
from pyfront.config import recipe_files
from pyfront.errors import require, say

_TWO_JOBS_TARGET = 0.6


class _Cost(NamedTuple):
    cpu_seconds: float
    wall_seconds: float


def other_version(name: str, scratch: Path) -> Path:
    """Return the checkout that `name` gives: a folder, or a commit of this repository, extracted under `scratch`."""
    if (Path(name) / "run.sh").is_file():
        return Path(name).absolute()
    command = ["git", "-C", str(recipe_files()), "archive", "--end-of-options", name]
    done = subprocess.run(command, capture_output=True) if shutil.which("git") else None
    require(
        done and not done.returncode, f"--against: {name} is neither a checkout of pyfront nor a commit of this one"
    )
    assert done is not None
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(scratch / "other", filter="data")
    return scratch / "other"


def child_cpu_seconds() -> float:
    """Return the CPU seconds of all child processes that have ended."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


class Runs:
    """Timed runs of run.sh on one corpus, in a scratch folder."""

    def __init__(self, corpus: Path, scratch: Path, repeats: int, kind: str = "aurora2") -> None:
        self.corpus, self.work, self.repeats, self._kind = corpus, scratch / "work", repeats, kind

    def _start(self, recipe: Path, system: str, jobs: int, stage: int) -> _Cost:
        """Run a recipe's run.sh through `stage`, with this Python and the recipe's own package, and return the cost."""
        options = [f"--corpus={self._kind}", f"--corpus-dir={self.corpus}", f"--systems={system}", f"--nj={jobs}"]
        options += ["--cmd=local", f"--stop-stage={stage}", f"--work-dir={self.work}"]
        variables = os.environ | {
            "PYFRONT_PYTHON": sys.executable,
            "PYTHONPATH": str(recipe),
            "PYTHONDONTWRITEBYTECODE": "",
            "PYFRONT_RUN_SERVER": "",  # CPU time spent in the caller's server would not be counted
        }
        cpu, wall = child_cpu_seconds(), time.monotonic()
        done = subprocess.run(["bash", str(recipe / "run.sh"), *options], capture_output=True, text=True, env=variables)
        cost = _Cost(child_cpu_seconds() - cpu, time.monotonic() - wall)
        require(not done.returncode, f"{recipe / 'run.sh'} failed: {done.stderr.strip().rpartition('error: ')[2]}")
        return cost

    def cost_of_run(self, recipe: Path, system: str, jobs: int) -> _Cost:
        """Run a recipe through stage 6 in an empty work dir, and return what that cost."""
        cost = self._start(recipe, system, jobs, 6)
        shutil.rmtree(self.work)
        return cost

    def train(self, system: str) -> Path:
        """Train a system, and return its model's file."""
        self._start(recipe_files(), system, os.cpu_count() or 1, 4)
        return next(self.work.glob("exp/aurora2/*/clean/final.mdl"))

    def _in_turns(self, system: str, *sides: tuple[Path, int]) -> list[_Cost]:
        """Run the sides alternately, and return each one's median cost. A side is a recipe and a number of jobs."""
        for recipe, jobs in dict(reversed(sides)).items():  # compiles the kernels, and brings the files into memory
            self.cost_of_run(recipe, system, jobs)
        rounds = []
        for _ in range(self.repeats):
            rounds.append([self.cost_of_run(recipe, system, jobs) for recipe, jobs in sides])
            say(f"  {system}: " + " against ".join(f"{cpu:.1f} s of CPU in {wall:.1f}" for cpu, wall in rounds[-1]))
        return [_Cost(*map(median, zip(*costs))) for costs in zip(*rounds)]

    def against(self, other: Path, name: str, systems: Sequence[str]) -> Iterator[Measurement]:
        """Time each system in this checkout against the checkout `other`, in CPU seconds with one job."""
        for system in systems:
            ours, theirs = self._in_turns(system, (recipe_files(), 1), (other, 1))
            yield Measurement(system, name, ours.cpu_seconds, theirs.cpu_seconds, None)

    def two_jobs(self, system: str) -> Iterator[Measurement]:
        """Time a system with two jobs against one job, in seconds of wall time."""
        two, one = self._in_turns(system, (recipe_files(), 2), (recipe_files(), 1))
        yield Measurement(f"{system}, two jobs", "one job", two.wall_seconds, one.wall_seconds, _TWO_JOBS_TARGET)
