"""What only a large or troubled cluster does, against stand-ins for Slurm's commands and for its file system."""

import fcntl
import re
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import pytest
from helpers import ROOT, run, tone_data_dir

from pyfront import PyfrontError, pins
from pyfront.engine import jobs, slurm
from pyfront.engine.worker import JobFiles, run_job
from pyfront.io.archives import read_matrices
from pyfront.io.atomic import locked


def square_job(job, number: int):
    return number * number


class Cluster:
    """A job is listed, to whoever asks in the right way, at two questions, and has run by the third."""

    def __init__(self, name=None):
        self.name, self.complaints, self.submitted, self.waiting, self.questions = name, [], [], [], 0

    def __call__(self, command, input, env, **_):
        program, *words = command
        options = dict(word.partition("=")[::2] for word in words)
        return subprocess.CompletedProcess(command, *getattr(self, program)(options, input, env))

    def scontrol(self, *_):
        return 0, "MaxArraySize            = 4\n", ""

    def sbatch(self, options, script, _):
        indices = list(map(int, options["--array"].split(",")))
        if max(indices) >= 4 or {"--mem", "--mem-per-cpu"} <= options.keys():
            return 1, "", "Invalid job array specification, or mutually exclusive options"
        self.submitted.append(options)
        self.waiting += [(script, options["--output"], index) for index in indices]  # even if the answer is lost
        return (1, "", self.complaints.pop(0)) if self.complaints else (0, "", "")

    def scancel(self, *_):
        self.waiting = []
        return 0, "", ""

    def squeue(self, options, _, env):
        self.questions += bool(self.waiting)
        while self.questions > 2 and self.waiting:
            script, log, index = self.waiting.pop()
            with open(log.replace("%a", str(index)), "w") as output:
                script = script.replace("exec ", "echo ")
                subprocess.Popen(["sh", "-c", script], stdout=output, env={"SLURM_ARRAY_TASK_ID": str(index)}).wait()
            with open(output.name) as output:
                *_, prefix, number = output.read().split()
            run_job(JobFiles(prefix, int(number)))
        sees = "--all" in options and options.get("--clusters") == self.name and "SQUEUE_PARTITION" not in env
        return 0, f"CLUSTER: {self.name}\n" * bool(self.name) + "7_1\n" * (sees and bool(self.waiting)), ""


@pytest.fixture
def squares(tmp_path, monkeypatch):
    monkeypatch.setattr(slurm.shutil, "which", str)
    monkeypatch.setattr(slurm.Slurm, "file_delay", 0)
    monkeypatch.setattr(slurm, "_QUEUE_SECONDS", (0, 0))
    monkeypatch.setattr(slurm, "_RETRY_SECONDS", (0.01, 0.01))
    monkeypatch.setenv("PYFRONT_SLURM_MEMORY", "1G")

    def squares(cluster, cmd="slurm", count=2):
        monkeypatch.setattr(slurm, "subprocess", SimpleNamespace(run=cluster))
        step = SimpleNamespace(fingerprint="", library="", job_seconds=0, progress=Quiet())
        found = jobs.Runner(cmd).run(step, tmp_path / "log/x", [partial(square_job, number=n) for n in range(count)], 1)
        assert found == [n * n for n in range(count)]

    return squares


class Quiet:
    rounds_done = 0

    def show(self, _):
        pass


@pytest.mark.parametrize("option", ["", "-M far", "--clusters=far"])
def test_jobs_are_seen_in_hidden_partitions_under_filters_and_on_another_cluster(squares, monkeypatch, option):
    monkeypatch.setenv("SQUEUE_PARTITION", "other")
    squares(Cluster("far" if option else None), f"slurm {option}")


@pytest.mark.parametrize(("option", "memory"), [("", "1G"), ("--mem-per-cpu=2G", None)])
def test_memory_for_each_cpu_replaces_our_default(squares, option, memory):
    squares(cluster := Cluster(), f"slurm {option}")
    assert cluster.submitted[0].get("--mem") == memory


def test_more_jobs_than_an_array_may_have_are_split_and_keep_their_logs(squares, tmp_path):
    squares(cluster := Cluster(), count=7)
    assert len(cluster.submitted) == 3
    assert {log.name: log.read_text().split()[-1] for log in tmp_path.glob("log/*")} == {
        f"x.{number}.log": str(number) for number in range(1, 8)
    }


def test_a_passing_failure_of_sbatch_is_retried_without_twin_jobs_and_a_lasting_one_is_not(squares, capsys):
    cluster = Cluster()
    cluster.complaints = ["Socket timed out on send/recv operation"]
    squares(cluster)
    assert len(cluster.submitted) == 2 and capsys.readouterr().err.count("started") == 2
    cluster.complaints = ["Invalid account", "unused"]
    with pytest.raises(PyfrontError, match="sbatch refused the jobs: Invalid account"):
        squares(cluster)
    assert cluster.complaints == ["unused"] and not cluster.waiting


def test_a_receipt_that_nfs_hides_for_a_minute_is_waited_for(tmp_path, monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)

    def sleep(seconds):
        clock.now += seconds
        if clock.now > 60:
            run_job(JobFiles(tmp_path / "x", 1))

    clock.sleep = sleep
    monkeypatch.setattr(jobs, "time", clock)
    monkeypatch.setattr(slurm.shutil, "which", str)
    monkeypatch.setattr(slurm.Slurm, "run", lambda *_: "gone from the queue")
    step = SimpleNamespace(fingerprint="", library="", job_seconds=0, progress=Quiet())
    assert jobs.Runner("slurm").run(step, tmp_path / "x", [partial(square_job, number=3)], 1) == [9]


def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch, capsys):
    def flock(*_):
        raise OSError(524, "Unknown error 524")

    monkeypatch.setattr(fcntl, "flock", flock)
    with locked(tmp_path):
        assert "has no locks" in capsys.readouterr().err


def test_each_processor_has_its_own_files_of_compiled_code(tmp_path):
    (tmp_path / "mine.py").write_text("from pyfront.kernels import kernel\n@kernel\ndef f(x):\n    return x\nf(1)\n")
    for processor in ({}, {"NUMBA_CPU_NAME": "generic"}):
        run(sys.executable, "-c", "import mine", cwd=tmp_path, env={"NUMBA_CACHE_DIR": str(tmp_path), **processor})
    assert len(list(tmp_path.rglob("*.nbi"))) == 2


def test_help_that_comes_in_colour_is_still_help(tmp_path):
    python = tmp_path / "python"
    python.write_text(
        f"#!/bin/sh\nprintf '\\033[1;34m'\nexec {sys.executable} \"$@\"\n"
    )  # as 3.14 does under FORCE_COLOR
    python.chmod(0o755)
    assert "--stop-stage" in run(ROOT / "run.sh", "--help", env={"PYFRONT_PYTHON": str(python)}).stdout


def test_workers_are_not_forked_on_macos_and_give_the_same_features(tmp_path):
    data = [tone_data_dir(tmp_path / name, ["x"], 2, 0) for name in ("forked", "spawned")]
    as_on_a_mac = (
        "import os, sys, multiprocessing, concurrent.futures.process, subprocess, numpy, pyfront.cli.main as m\n"
        "sys.platform = 'darwin'; import pyfront.engine.schedulers; sys.platform = 'linux'; del os.fork\n"
        "sys.exit(m.main())"
    )
    for folder, start in zip(data, (["-m", "pyfront"], ["-c", as_on_a_mac])):
        run(sys.executable, *start, "make-feats", "--config=mfcc", "--nj=2", folder)
    forked, spawned = ([matrix.tobytes() for _, matrix in read_matrices(f"scp:{one}/feats.scp")] for one in data)
    assert forked == spawned != []


@pytest.mark.parametrize(
    ("system", "machine", "library", "python", "fault"),
    [
        ("Linux", "aarch64", ("glibc", "2.27"), "3.14.1", "^$"),
        ("Darwin", "arm64", ("", ""), "3.11.0", "^$"),
        ("Linux", "x86_64", ("glibc", "2.39"), "3.15.0", "Python 3.11 to 3.14"),
        ("Darwin", "x86_64", ("", ""), "3.12.0", "Intel Mac"),
        ("Linux", "x86_64", ("glibc", "2.17"), "3.12.0", "glibc 2.27"),
        ("Linux", "x86_64", ("musl", "1"), "3.12.0", "glibc 2.27"),
    ],
)
def test_a_platform_without_wheels_is_named(monkeypatch, system, machine, library, python, fault):
    answers = {"system": system, "machine": machine, "libc_ver": library, "python_version": python, "mac_ver": ["13.1"]}
    for name, answer in answers.items():
        monkeypatch.setattr(pins.platform, name, lambda answer=answer: answer)
    assert re.search(fault, pins.fault())


def test_a_python_that_is_too_new_is_passed_over(tmp_path):
    for name, body in (
        ("python3", "echo too new"),
        ("python", "echo too new"),
        ("python3.11", f'exec {sys.executable} "$@"'),
    ):
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    found = run("bash", "-c", f". {ROOT}/steps/common.sh; PATH={tmp_path}; system_python").stdout
    assert found == f"{tmp_path}/python3.11\n"
