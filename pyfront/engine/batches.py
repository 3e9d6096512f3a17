"""Job arrays for other machines: the script that starts each job, and the names of their logs."""

import os
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pyfront.engine.worker import JobFiles
from pyfront.io.streams import NO_COMMANDS

_NEEDED = re.compile(rf"{NO_COMMANDS}|HOME|XDG_CACHE_HOME|PATH|LD_LIBRARY_PATH|PYTHON[A-Z0-9]*|NUMBA_[A-Z_]*")


def _environment() -> Iterator[str]:
    """Yield `export` lines for the variables that a job needs, since slurm.pl and queue.pl pass on only PATH."""
    for name in filter(_NEEDED.fullmatch, sorted(os.environ)):
        node_s_own = f'"${{{name}:+:${name}}}"' * name.endswith("PATH")
        yield f"export {name}={shlex.quote(os.environ[name])}{node_s_own}"


class Batch:
    """A group of jobs that is submitted as one array.

    `renumber` is for jobs whose own numbers cannot index the array. The array then counts from 1, and its logs are
    renamed afterwards.
    """

    def __init__(self, prefix: Path, numbers: list[int], renumber: bool) -> None:
        self._prefix = prefix
        self.jobs = dict(enumerate(numbers, 1) if renumber else zip(numbers, numbers))  # by index
        self.log_name = f"{prefix.name}.from{numbers[0]}" if renumber else prefix.name  # before `.INDEX.log`

    def script(self, index: str) -> str:
        """Return the shell script that starts one job. `index` is the shell expression for its array index."""
        cases = " ".join(f"{place}) job={number} ;;" for place, number in self.jobs.items())
        command = shlex.join([sys.executable, "-P", "-m", "pyfront", "run-job", str(self._prefix)])
        start = [
            f"cd {shlex.quote(os.getcwd())} 2>/dev/null",
            f"case {index} in {cases} esac",
            f'exec {command} "$job"',
        ]
        return "\n".join(["#!/bin/sh", *_environment(), *start, ""])

    def collect_logs(self) -> None:
        """Rename the logs from their array indices to the jobs' own numbers."""
        for place, number in self.jobs.items():
            with suppress(FileNotFoundError):
                self._prefix.with_name(f"{self.log_name}.{place}.log").replace(JobFiles(self._prefix, number)("log"))
