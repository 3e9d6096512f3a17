"""Running an external script, and the jobs that it starts."""

import os
import secrets
import subprocess
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from pyfront.engine.jobs import Runner, log_lines, with_tail
from pyfront.engine.step import Step
from pyfront.engine.worker import Job
from pyfront.errors import PyfrontError, say

_LOG_LINES = 20
# The guard leads the script's process group, and ends it when our end of the pipe closes, even if we get SIGKILL.
_GUARD = ("sh", "-c", "read -r line; kill -TERM 0")


class _Commands(Step):
    kind, library = "commands", "subprocess"

    @property
    def title(self) -> str:
        return f"Jobs in {self.folder.name}"


def _command(script: Path) -> list[str]:
    """Return the command that runs a script with its `#!` interpreter or else bash, so it need not be executable."""
    with open(script, "rb") as stream:
        first = stream.readline(256).decode(errors="replace")
    if first.endswith("\r\n"):
        raise PyfrontError(f"{script} has Windows line ends, which a shell cannot run")
    return [*(first[2:].strip().split(None, 1) if first.startswith("#!") else ["bash"]), str(script)]


def run_script(script: Path, arguments: Sequence[Path], variables: Mapping[str, str], log: Path) -> float:
    """Run a script with extra environment variables, and return its CPU seconds on this machine.

    Its output is appended to `log`, and its warnings are printed. A failure raises `PyfrontError` with the end of the
    log.
    """
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PYFRONT_RUN_")}
    log.parent.mkdir(parents=True, exist_ok=True)
    before = os.times()
    with subprocess.Popen(_GUARD, stdin=subprocess.PIPE, process_group=0) as guard, open(log, "ab") as output:
        start = output.tell()
        # The script inherits the run's lock, so the next run waits until nothing of this one is left.
        status = subprocess.Popen(
            [*_command(script), *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env={**inherited, **variables},
            process_group=guard.pid,
            close_fds=False,
        ).wait()
    after, lines = os.times(), log.read_bytes()[start:].decode(errors="replace").splitlines()
    if status and len(lines) == 1 and lines[0].startswith("error: "):
        raise PyfrontError(lines[0].removeprefix("error: "))
    if status:
        raise PyfrontError(with_tail(f"{script} failed with status {status}; its log is {log}", lines[-_LOG_LINES:]))
    for line in dict.fromkeys(line for line in lines if line.startswith("warning: ")):
        say(line)
    return after.children_user + after.children_system - before.children_user - before.children_system


def command_job(job: Job, command: list[str], numbers: list[int], folder: str) -> None:
    """Run the command in `folder` once for each number, which is passed as its last argument."""
    for number in numbers:
        if status := subprocess.call([*command, str(number)], cwd=folder, stdin=subprocess.DEVNULL):
            lines = log_lines(job.files)
            raise PyfrontError(with_tail(f"part {number} failed with status {status}", lines[-_LOG_LINES // 2 :]))


def run_commands(runner: Runner, command: Sequence[str], count: int, log: Path) -> None:
    """Run the command with each number from 1 to `count` as its last argument."""
    step, jobs = _Commands(log.parent), min(runner.nj, count)
    step.fingerprint = secrets.token_hex()  # we cannot tell what it reads, so no earlier job is reused
    job = partial(command_job, command=list(command), folder=os.getcwd())
    runner.run(step, log, [partial(job, numbers=[*range(n, count + 1, jobs)]) for n in range(1, jobs + 1)], count)
