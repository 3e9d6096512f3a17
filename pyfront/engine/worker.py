"""One job, as it runs in a local worker or on a cluster node."""

import json
import os
import sys
import time
import traceback
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_type_hints

from pyfront.engine.fingerprints import digest, file_sizes, read_json
from pyfront.errors import PyfrontError, describe_os_error, say
from pyfront.io.atomic import write_text
from pyfront.settings import convert

T = TypeVar("T")
_REPORT_SECONDS = 0.5


class JobFiles(NamedTuple):
    """The files of one job, named `<prefix>.<number>.<kind>`."""

    prefix: Path
    number: int

    def __call__(self, kind: str) -> Path:
        return Path(f"{self.prefix}.{self.number}.{kind}")


class Job:
    """The first argument of a job function, which lists its files in `outputs` and returns plain data."""

    def __init__(self, files: JobFiles) -> None:
        self.files = files
        self.outputs: list[str | Path] = []
        self._done, self._reported = 0, time.monotonic()

    def counting(self, items: Iterable[T]) -> Iterator[T]:
        """Yield the items, and regularly write the number done to the job's progress file."""
        for item in items:
            yield item
            self._done += 1
            if time.monotonic() > self._reported + _REPORT_SECONDS:
                # The file is not truncated, since that would wait for the disk. The number only grows.
                with open(os.open(self.files("progress"), os.O_WRONLY | os.O_CREAT, 0o666), "w") as report:
                    report.write(str(self._done))
                self._reported = time.monotonic()


def read_receipt(files: JobFiles, request: str) -> dict[str, Any] | None:
    """Read the receipt that a job wrote on finishing.

    Returns None unless it is for this very request, and the job's outputs still have their recorded sizes.
    """
    receipt = read_json(files("done"))
    return (
        receipt if receipt.get("request") == request and file_sizes(receipt["outputs"]) == receipt["outputs"] else None
    )


def run_job(files: JobFiles) -> int:
    """Run the function that a job's request file names, with its arguments as their types, and return the status.

    Success writes a receipt. Bad input or an `OSError` writes its message to the error file, for the caller to show.
    """
    text = files("job").read_bytes()
    request: dict[str, Any] = json.loads(text)
    module, name = request["function"]
    say(f"# {name}, job {files.number}, started {time.ctime()}")
    job, started = Job(files), time.process_time()
    try:
        function = getattr(import_module(module), name)
        kinds = get_type_hints(function)
        result = function(job, **{key: convert(value, kinds[key]) for key, value in request["arguments"].items()})
        seconds = time.process_time() - started
        receipt = {"request": digest(text), "outputs": file_sizes(job.outputs), "cpu_seconds": seconds}
        write_text(files("done"), json.dumps(receipt | {"result": result}))
    except (PyfrontError, OSError) as error:
        message = describe_os_error(error) if isinstance(error, OSError) else str(error)
        say(f"error: {message}")
        write_text(files("error"), message)
        return 1
    say(f"# finished in {seconds:.2f} CPU seconds")
    return 0


def run_logged_job(files: JobFiles) -> None:
    """Run a job in a local worker, with all output redirected to the job's log."""
    with open(files("log"), "wb") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    sys.stdout, sys.stderr = (open(descriptor, "w", 1, "utf-8", closefd=False) for descriptor in (1, 2))  # noqa: SIM115
    try:
        run_job(files)
    except Exception:
        traceback.print_exc()
