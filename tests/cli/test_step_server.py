"""Under run.sh, steps are copies of one process. A caller must not be able to tell."""

import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, copy_recipe, edit, results, run, tiny_run, tone_data_dir, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the server runs only on Linux")

# A front end that tells which process computes it, and can be held up.
TELLING = """
import os, time
from pathlib import Path
from pyfront.frontends.mfcc import Mfcc

class Telling(Mfcc):
    def compute(self, samples):
        program = Path("/proc/self/cmdline").read_text()
        Path("seen.new").write_text(f"{os.getppid()} {os.environ.get('PYFRONT_MINE')} {program}")
        os.replace("seen.new", "seen")
        while os.path.exists("hold"):
            time.sleep(0.01)
        return super().compute(samples)
"""
STEP = f"{ROOT}/steps/make_feats.sh --config telling.yaml --nj 1 data"
LATE_SETTINGS = pytest.param(f"{STEP} --help; touch matplotlibrc;", id="matplotlibrc")  # once the server has started


@pytest.fixture
def script(tmp_path):
    """Writes a recipe of these lines, and returns its command."""
    tone_data_dir(tmp_path / "data", ["up"], 2, 0)
    (tmp_path / "telling.py").write_text(TELLING)
    (tmp_path / "telling.yaml").write_text("type: telling.py\n")

    def write(lines, root=ROOT):
        (tmp_path / "own.sh").write_text(
            f'set -e; . {root}/steps/stages.sh; start_run "$@"\necho $server >server\n{lines}\n'
        )
        return ["bash", tmp_path / "own.sh", f"--work-dir={tmp_path}"]

    return write


def is_alive(process):
    state = Path(f"/proc/{process}/stat")
    try:
        return ") Z" not in state.read_text()
    except (FileNotFoundError, ProcessLookupError):  # it can end at any moment, also during the read
        return False


def test_a_step_gets_the_caller_s_variables_and_files_and_the_server_ends_with_the_run(tmp_path, script):
    lines = f"PYFRONT_MINE=yes {STEP} 7>extra; {STEP} --help >help; {STEP} --nj x 2>errors || echo $?; sleep 0 & wait"
    edit(tmp_path / "data/wav.scp", ".wav\n", ".wav; echo hello >/proc/$PPID/fd/7 |\n")
    edit(tmp_path / "data/wav.scp", " /", " cat /")
    assert run(*script(lines), cwd=tmp_path, timeout=120).stdout == "1\n"
    assert " yes " in (seen := (tmp_path / "seen").read_text()) and "run-server" in seen
    assert (tmp_path / "extra").read_text() == "hello\n" and "usage:" in (tmp_path / "help").read_text()
    assert (tmp_path / "errors").read_text().startswith("error: argument --nj")
    assert not is_alive((tmp_path / "server").read_text().strip())


@pytest.mark.parametrize("before", ["nice -n 1", "NUMBA_OPT=2 ", "ulimit -n 200;", "umask 007;", LATE_SETTINGS])
def test_a_call_in_other_circumstances_does_its_own_work(tmp_path, script, before):
    run(*script(f"{before} {STEP}"), cwd=tmp_path)
    assert "make-feats" in (tmp_path / "seen").read_text()


def test_a_script_s_server_takes_steps_from_any_folder_and_whole_runs(tmp_path, script):
    """A run starts none of its own then, and leaves this one be."""
    start = f"export PYFRONT_RUN_SERVER=$({ROOT}/steps/start_server.sh $$); echo $PYFRONT_RUN_SERVER; sleep 0.1 & wait"
    lines = f"{start}; cd {tmp_path}; {shlex.join(map(str, script('')))}; {STEP}; true"
    server = run("bash", "-ec", lines, cwd=tmp_path / "data", timeout=120).stdout.strip()
    assert (tmp_path / "server").read_text() == "\n" and "run-server" in (tmp_path / "seen").read_text()
    assert (tmp_path / "data/feats.scp").exists()
    wait_for(lambda: not is_alive(server), seconds=60)


def test_a_run_that_ignores_signals_still_ends(tmp_path, script):
    run("bash", "-c", 'trap "" TERM; exec "$@"', "-", *script(STEP), cwd=tmp_path, timeout=120)
    assert "run-server" in (tmp_path / "seen").read_text()


def test_code_that_is_edited_during_a_run_is_the_code_that_runs(tmp_path, script):
    copy = copy_recipe(tmp_path / "copy", "pyfront")
    step, file = STEP.replace(str(ROOT), str(copy)), copy / "pyfront/steps/arguments.py"
    lines = f"{step} --help >/dev/null; sed -i 's/number of jobs/count of jobs/' {file}; {step} --help"
    assert "count of jobs" in run(*script(lines, copy), cwd=tmp_path, env={"PYTHONPATH": str(copy)}).stdout


@pytest.mark.parametrize("victim", ["caller", "step", "run"])
def test_nothing_outlives_a_kill(tmp_path, script, victim):
    (tmp_path / "hold").touch()
    command = script(f"{STEP} & echo $! >caller; wait $!")
    variables = os.environ | {"PYFRONT_PYTHON": sys.executable}
    with subprocess.Popen(command, cwd=tmp_path, env=variables, stderr=subprocess.PIPE, text=True) as process:
        wait_for((tmp_path / "seen").exists, process)
        step, caller, server = (int((tmp_path / name).read_text().split()[0]) for name in ("seen", "caller", "server"))
        os.kill({"caller": caller, "step": step, "run": process.pid}[victim], signal.SIGKILL)
        if victim == "run":  # the step goes on, as a program of its own would
            (tmp_path / "hold").unlink()
        wait_for(lambda: not any(map(is_alive, (step, caller, server))), seconds=60)
        assert ("the step was killed" in process.stderr.read()) == (victim == "step")
    assert process.returncode != 0 and (tmp_path / "data/feats.scp").exists() == (victim == "run")


def test_the_results_are_the_same_without_it(tmp_path):
    options, found = tiny_run(tmp_path), []
    for setting in ("", "off"):
        work = tmp_path / f"work{setting}"
        run(ROOT / "run.sh", *options, "--stop-stage=6", f"--work-dir={work}", env={"PYFRONT_RUN_SERVER": setting})
        found.append((results(work), next(work.rglob("hyp.mlf")).read_text()))
    assert found[0] == found[1]
