"""Where jobs run: in local workers, through a Kaldi-style script such as queue.pl, or as a Slurm array."""

import atexit
import itertools
import multiprocessing
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pathlib import Path

from pyfront.errors import PyfrontError, require
from pyfront.recipe.engine.worker import JobFiles, run_logged_job

_POLL_SECONDS = 0.2


class Scheduler:
    # How long a finished job's files may take to show on a shared file system.
    file_delay = 0.0

    def run(self, prefix: Path, numbers: list[int], on_poll: Callable[[], None]) -> str:
        """Return when none of the jobs is running, with any complaint of the scheduler. An interrupt cancels them."""
        raise NotImplementedError


def _job_command(prefix: Path) -> list[str]:
    return [sys.executable, "-P", "-m", "pyfront", "run-job", str(prefix)]


def _follow_parent() -> None:
    """A worker must not outlive a killed run, and leaves interrupts to it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Local(Scheduler):
    """Workers are kept between steps, because loading the kernels costs more than a training pass."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._pool: ProcessPoolExecutor | None = None

    def run(self, prefix: Path, numbers: list[int], on_poll: Callable[[], None]) -> str:
        if self._pool is None:
            self._pool = ProcessPoolExecutor(self._workers, multiprocessing.get_context("fork"), _follow_parent)
            atexit.register(self._pool.shutdown)  # a pool that is collected just before exit races with its own cleanup
        try:
            futures = [self._pool.submit(run_logged_job, JobFiles(prefix, number)) for number in numbers]
            while wait(futures, _POLL_SECONDS).not_done:
                on_poll()
            for future in futures:
                future.result()
        except BrokenProcessPool:
            self._pool = None
            return "a worker was killed, perhaps for lack of memory"
        except KeyboardInterrupt:
            for worker in multiprocessing.active_children():
                worker.kill()
            raise
        return ""


class KaldiScript(Scheduler):
    """`CMD JOB=1:N LOG COMMAND`, once for each run of consecutive jobs."""

    file_delay = 30.0

    def __init__(self, command: list[str]) -> None:
        require(shutil.which(command[0]), f"--cmd: {command[0]} is not on PATH; `--cmd local` needs no Kaldi")
        self._command = command

    def run(self, prefix: Path, numbers: list[int], on_poll: Callable[[], None]) -> str:
        require("JOB" not in str(prefix), f"{self._command[0]} would replace the JOB in {prefix}; rename that folder")
        processes = []
        with tempfile.TemporaryFile() as output:
            try:
                for _, group in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
                    run = [number for _, number in group]
                    arguments = [f"JOB={run[0]}:{run[-1]}", f"{prefix}.JOB.log", *_job_command(prefix), "JOB"]
                    processes.append(
                        subprocess.Popen(self._command + arguments, stdout=output, stderr=output, process_group=0)
                    )
                for process in processes:
                    while process.poll() is None:
                        on_poll()
                        with suppress(subprocess.TimeoutExpired):
                            process.wait(_POLL_SECONDS)
            except KeyboardInterrupt:
                for process in processes:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGTERM)
                raise
            if not any(process.returncode for process in processes):
                return ""
            output.seek(0)
            return output.read().decode(errors="replace").strip()[-500:] or f"{self._command[0]} failed"


class Slurm(Scheduler):
    """One job array. Options come from cmd.sh, then from the words after `slurm` in --cmd."""

    _SETTINGS = (("partition", "PARTITION"), ("mem", "MEMORY"), ("time", "TIME"))
    _QUEUE_SECONDS = 1.0, 15.0  # the first and the longest wait between questions to the controller
    _MAX_UNANSWERED = 20
    file_delay = 3.0

    def __init__(self, options: list[str]) -> None:
        require(shutil.which("sbatch"), "--cmd slurm: sbatch is not on PATH")
        values = {option: os.environ.get(f"PYFRONT_SLURM_{variable}") for option, variable in self._SETTINGS}
        self._options = [f"--{option}={value}" for option, value in values.items() if value] + options

    def run(self, prefix: Path, numbers: list[int], on_poll: Callable[[], None]) -> str:
        # Named before it is submitted, so that an interrupt at any moment can cancel it.
        name = f"pyfront-{os.getpid()}-{time.time_ns():x}"
        script = f'#!/bin/sh\nexec {shlex.join(_job_command(prefix))} "$SLURM_ARRAY_TASK_ID"\n'
        array = [f"--array={','.join(map(str, numbers))}", f"--output={str(prefix).replace('%', '%%')}.%a.log"]
        try:
            command = ["sbatch", *self._options, *array, f"--job-name={name}", "--export=ALL"]
            submitted = subprocess.run(command, input=script, capture_output=True, text=True)
            require(submitted.returncode == 0, f"sbatch refused the jobs: {' '.join(submitted.stderr.split())}")
            self._wait(name, [JobFiles(prefix, number) for number in numbers], on_poll)
        except BaseException:
            subprocess.run(["scancel", f"--name={name}"], capture_output=True)
            raise
        return "it failed, was cancelled, or ran out of time or memory under Slurm"

    def _wait(self, name: str, jobs: list[JobFiles], on_poll: Callable[[], None]) -> None:
        (pause, longest), asked, unanswered = self._QUEUE_SECONDS, time.monotonic(), 0
        while not all(job("done").exists() for job in jobs):
            on_poll()
            time.sleep(_POLL_SECONDS)
            if time.monotonic() > asked + pause:
                queue = subprocess.run(["squeue", "--noheader", f"--name={name}"], capture_output=True, text=True)
                if queue.returncode == 0 and not queue.stdout.strip():
                    return
                unanswered = unanswered + 1 if queue.returncode else 0
                require(unanswered < self._MAX_UNANSWERED, f"squeue keeps failing: {queue.stderr.strip()}")
                pause, asked = min(1.2 * pause, longest), time.monotonic()


def make_scheduler(cmd: str, workers: int) -> Scheduler:
    try:
        words = shlex.split(cmd) or ["local"]
    except ValueError as error:
        raise PyfrontError(f"--cmd {cmd}: {error}") from None
    # Kaldi's run.pl means "on this machine", so a recipe that says so works without Kaldi too.
    if words == ["local"] or (words[0] == "run.pl" and not shutil.which("run.pl")):
        return Local(workers)
    return Slurm(words[1:]) if words[0] == "slurm" else KaldiScript(words)
