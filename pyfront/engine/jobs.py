"""Kaldi-style arrays of jobs, each with a log and a receipt, so that a rerun redoes only those that failed."""

import glob
import json
import os
import shlex
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from pyfront.engine.fingerprints import digest
from pyfront.engine.schedulers import KaldiScript, Local, Scheduler
from pyfront.engine.slurm import Slurm
from pyfront.engine.step import Step
from pyfront.engine.worker import JobFiles, read_receipt
from pyfront.environment import available_cores, usual_cmd
from pyfront.errors import PyfrontError, say
from pyfront.io.atomic import remove_partial_files, write_text
from pyfront.settings import as_settings

_LOG_LINES = 12


def log_lines(job: JobFiles) -> list[str]:
    return job("log").read_text(errors="replace").splitlines() if job("log").exists() else []


def with_tail(message: str, lines: Sequence[str]) -> str:
    """Append quoted log lines to a message."""
    return "\n".join([message, *(f"  | {line}" for line in lines)])


def _failure(failed: list[JobFiles], total: int, complaint: str) -> PyfrontError:
    """Build the error for failed jobs, from the first one's error message or else the end of its log."""
    job = failed[0]
    where = f"{len(failed)} of {total} jobs failed; the log of job {job.number} is {job('log')}"
    if job("error").exists():
        return PyfrontError(f"{job('error').read_text(encoding='utf-8')}\n{where}")
    return PyfrontError(with_tail(where + (f" ({complaint})" if complaint else ""), log_lines(job)[-_LOG_LINES:]))


def _items_done(job: JobFiles) -> int:
    with suppress(OSError, ValueError):
        return int(job("progress").read_text())
    return 0


def make_scheduler(cmd: str, workers: int) -> Scheduler:
    """Build the scheduler that --cmd names: local workers, Slurm, or a Kaldi-style script such as queue.pl."""
    try:
        words = shlex.split(cmd) or ["local"]
    except ValueError as error:
        raise PyfrontError(f"--cmd {cmd}: {error}") from None
    # Kaldi's run.pl means "on this machine", so a recipe that says so works without Kaldi too.
    if words == ["local"] or (words[0] == "run.pl" and not shutil.which("run.pl")):
        return Local(workers)
    return Slurm(words[1:]) if words[0] == "slurm" else KaldiScript(words)


class Runner:
    """A runner of job arrays. `cmd` is by default the scheduler of cmd.sh, and `nj` the number of available cores."""

    def __init__(self, cmd: str | None = None, nj: int | None = None) -> None:
        self.cmd, self.nj = cmd or usual_cmd(), nj or available_cores()
        self._scheduler = make_scheduler(self.cmd, min(self.nj, 2 * available_cores()))
        self._warnings: set[str] = set()

    def run(self, step: Step, prefix: Path, calls: Sequence[partial[Any]], items: int) -> list[Any]:
        """Run `calls[n](job)` as job n + 1, and return the results in order, as plain data.

        A call is a module's function with keyword arguments. It travels as JSON, so nothing is ever unpickled.
        Each job's log is `<prefix>.<n + 1>.log`, and a job with a valid receipt is not run again. `items` is the total
        that the jobs count through, for the progress display. A failed job raises `PyfrontError`.
        """
        jobs = [JobFiles(prefix, number + 1) for number in range(len(calls))]
        remove_partial_files(prefix.parent, prefix.name)
        for path in set(prefix.parent.glob(f"{glob.escape(prefix.name)}.*.done")) - {job("done") for job in jobs}:
            path.unlink()  # a receipt of a run with more jobs, whose outputs these jobs may now overwrite
        expected, pending = {}, []
        for job, call in zip(jobs, calls):
            request = {"function": [call.func.__module__, call.func.__name__], "arguments": call.keywords}
            text = json.dumps(request | {"step": step.fingerprint}, default=as_settings)
            expected[job] = digest(text.encode())
            if read_receipt(job, expected[job]) is None:
                for kind in ("done", "error", "progress", "log"):
                    job(kind).unlink(missing_ok=True)
                write_text(job("job"), text)
                pending.append(job)

        def show_progress() -> None:
            step.progress.show(1 - len(pending) / len(jobs) + sum(map(_items_done, pending)) / max(items, 1))

        complaint = ""
        if pending:
            show_progress()
            self._scheduler.share(step.library)
            complaint = self._scheduler.run(prefix, [job.number for job in pending], show_progress)
            self._await_files({job: expected[job] for job in pending}, complaint)
        step.progress.rounds_done += 1
        receipts = {job: receipt for job in jobs if (receipt := read_receipt(job, expected[job]))}
        self._relay_warnings(step, jobs)
        if len(receipts) < len(jobs):
            raise _failure([job for job in jobs if job not in receipts], len(jobs), complaint)

        step.job_seconds += sum(receipt["cpu_seconds"] for receipt in receipts.values())
        for path in prefix.parent.glob(f"{glob.escape(prefix.name)}.*"):
            if path.suffix in (".job", ".done", ".error", ".progress"):
                path.unlink(missing_ok=True)
        return [receipt["result"] for receipt in receipts.values()]

    def _await_files(self, expected: dict[JobFiles, str], complaint: str) -> None:
        """Wait for finished jobs' receipts and outputs, which a shared file system may show late."""

        def is_awaited(job: JobFiles) -> bool:
            has_ended = job("error").exists() or self._scheduler.knows_of_failure(job, complaint)
            return not has_ended and read_receipt(job, expected[job]) is None

        deadline, awaited = time.monotonic() + self._scheduler.file_delay, list(expected)
        while time.monotonic() < deadline and (awaited := list(filter(is_awaited, awaited))):
            os.listdir(awaited[0].prefix.parent)  # this makes NFS ask the server again
            time.sleep(0.2)

    def _relay_warnings(self, step: Step, jobs: list[JobFiles]) -> None:
        """Print the warnings in the jobs' logs, each only once."""
        for job in jobs:
            for line in log_lines(job):
                if line.startswith("warning: ") and line not in self._warnings:
                    self._warnings.add(line)
                    step.progress.close()
                    say(line)
