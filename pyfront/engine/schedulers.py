"""Where jobs run: in local workers, or through a Kaldi-style script such as queue.pl. Slurm has its own file."""

import atexit
import multiprocessing
import os
import re
import secrets
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from pyfront.engine.worker import JobFiles, run_logged_job
from pyfront.environment import NO_COMMANDS
from pyfront.errors import PyfrontError, require

POLL_SECONDS = 0.2
_START = "fork" if sys.platform == "linux" else "spawn"  # macOS's own libraries can crash in a forked process
NFS_SECONDS = 65.0  # how long an NFS client may go on reporting a new file as missing
KERNELS, FILTERS = "numba", "scipy.signal"
_NEEDED = re.compile(rf"{NO_COMMANDS}|HOME|XDG_CACHE_HOME|PATH|LD_LIBRARY_PATH|PYTHON[A-Z0-9]*|NUMBA_[A-Z_]*")


def preload(library: str) -> None:
    """Load a slow library before a fork, so that the forked processes need not each load it."""
    if library == KERNELS:
        from pyfront.kernels import load_kernel_runtime

        load_kernel_runtime()
    else:
        import_module(library)


class Scheduler:
    """The interface of a service that runs an array of jobs."""

    # How long a finished job's files may take to show on a shared file system.
    file_delay = 0.0

    def share(self, library: str) -> None:
        """Load a library once for all jobs, where that is possible. Call it before `run`."""

    def run(self, prefix: Path, numbers: list[int], on_poll: Callable[[], None]) -> str:
        """Run the jobs, wait until none is running, and return any error message of the scheduler.

        `on_poll` is called regularly meanwhile. An interrupt cancels the jobs.
        """
        raise NotImplementedError

    def knows_of_failure(self, job: JobFiles, complaint: str) -> bool:
        """Whether a job without a receipt is known to have failed, so that there is no point in waiting for one."""
        return True


def _follow_parent() -> None:
    """Set up a worker to exit when its parent dies, and to leave interrupts to the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Local(Scheduler):
    """A scheduler that runs jobs in a pool of local processes.

    Workers are kept between steps, because loading the kernels costs more than a training pass.
    """

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._pool: ProcessPoolExecutor | None = None

    def share(self, library: str) -> None:
        if self._pool is None and self._workers > 1 and _START == "fork":
            preload(library)

    def run(self, prefix: Path, numbers: list[int], on_poll: Callable[[], None]) -> str:
        if self._pool is None:
            self._pool = ProcessPoolExecutor(self._workers, multiprocessing.get_context(_START), _follow_parent)
            atexit.register(self._pool.shutdown)  # a pool that is collected just before exit races with its own cleanup
        try:
            futures = [self._pool.submit(run_logged_job, JobFiles(prefix, number)) for number in numbers]
            while wait(futures, POLL_SECONDS).not_done:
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


@contextmanager
def _plain_name_for(folder: Path) -> Iterator[str]:
    """Yield a path to `folder` that is safe for Kaldi's scripts, making a temporary symlink if necessary.

    Those scripts pass paths to the shell unquoted, and replace JOB in them. They start jobs in the current directory,
    so a relative path works.
    """
    for name in (str(folder), os.path.relpath(folder.resolve())):
        if re.fullmatch(r"[\w/.][\w/.,+=@-]*", name, re.ASCII) and "JOB" not in name:
            yield name
            return
    link = Path(f".pyfront-{secrets.token_hex(6)}")
    try:
        link.symlink_to(folder)
    except OSError as error:
        remedy = "rename it, or start from a folder that you can write to"
        raise PyfrontError(f"Kaldi's scripts cannot take the path {folder}; {remedy} ({error.strerror})") from None
    try:
        yield str(link)
    finally:
        link.unlink()


class KaldiScript(Scheduler):
    """A scheduler that calls a Kaldi-style script as `CMD JOB=1:N LOG COMMAND`.

    All jobs go in one call, since calls with the same log name would share their q/NAME.sh.
    """

    file_delay = NFS_SECONDS

    def __init__(self, command: list[str]) -> None:
        require(shutil.which(command[0]), f"--cmd: {command[0]} is not on PATH; `--cmd local` needs no Kaldi")
        self._command = command

    def run(self, prefix: Path, numbers: list[int], on_poll: Callable[[], None]) -> str:
        batch = Batch(prefix, numbers, numbers[-1] - numbers[0] >= len(numbers))
        if not re.fullmatch(r"[\w.-]+", batch.log_name, re.ASCII) or "JOB" in batch.log_name:
            batch.log_name = f"jobs-{secrets.token_hex(4)}"
        script = prefix.with_name(f"start-{secrets.token_hex(4)}.sh")  # a new name, which no node has found missing
        script.write_text(batch.script('"$1"'), "utf-8", "surrogateescape")
        try:
            with _plain_name_for(prefix.parent) as folder:
                array = [f"JOB={min(batch.jobs)}:{max(batch.jobs)}", f"{folder}/{batch.log_name}.JOB.log"]
                return self._call([*array, "sh", f"{folder}/{script.name}", "JOB"], on_poll)
        finally:
            script.unlink()
            batch.collect_logs()

    def _call(self, arguments: list[str], on_poll: Callable[[], None]) -> str:
        with tempfile.TemporaryFile() as output:
            process = subprocess.Popen(self._command + arguments, stdout=output, stderr=output, process_group=0)
            try:
                while process.poll() is None:
                    on_poll()
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(POLL_SECONDS)
            except BaseException:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGTERM)
                raise
            output.seek(0)
            said = output.read().decode(errors="replace").strip()[-500:]
        return (said or f"{self._command[0]} failed") if process.returncode else ""

    def knows_of_failure(self, job: JobFiles, complaint: str) -> bool:
        return bool(complaint)
