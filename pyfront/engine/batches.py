"""Jobs as one array on another machine: the script that starts them, and where their logs go."""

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
    """Kaldi's slurm.pl and queue.pl pass on PATH alone, so the script must hold whatever a job needs."""
    for name in filter(_NEEDED.fullmatch, sorted(os.environ)):
        node_s_own = f'"${{{name}:+:${name}}}"' * name.endswith("PATH")
        yield f"export {name}={shlex.quote(os.environ[name])}{node_s_own}"


class Batch:
    """Where the jobs' own numbers cannot index the array, it counts from 1, and its logs are renamed afterwards."""

    def __init__(self, prefix: Path, numbers: list[int], renumber: bool) -> None:
        self._prefix = prefix
        self.jobs = dict(enumerate(numbers, 1) if renumber else zip(numbers, numbers))  # by index
        self.log_name = f"{prefix.name}.from{numbers[0]}" if renumber else prefix.name  # before `.INDEX.log`

    def script(self, index: str) -> str:
        """`index` is the shell's expression for a job's place in the array."""
        cases = " ".join(f"{place}) job={number} ;;" for place, number in self.jobs.items())
        command = shlex.join([sys.executable, "-P", "-m", "pyfront", "run-job", str(self._prefix)])
        start = [
            f"cd {shlex.quote(os.getcwd())} 2>/dev/null",
            f"case {index} in {cases} esac",
            f'exec {command} "$job"',
        ]
        return "\n".join(["#!/bin/sh", *_environment(), *start, ""])

    def collect_logs(self) -> None:
        for place, number in self.jobs.items():
            with suppress(FileNotFoundError):
                self._prefix.with_name(f"{self.log_name}.{place}.log").replace(JobFiles(self._prefix, number)("log"))
