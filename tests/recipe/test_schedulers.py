"""Jobs through a Kaldi-style script and through a real Slurm."""

import os
import shutil
import signal
import subprocess
import sys

import kaldiio
import pytest
from helpers import ROOT, recipe, run, start_recipe, tone_data_dir, wait_for


@pytest.fixture
def slurm():
    """Only the test cluster that .ci/slurm.sh starts, or one that SLURM_CONF names: never a lab's by accident."""
    if not (os.environ.get("SLURM_CONF") and shutil.which("sbatch")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no Slurm; .ci/run starts one")
    return "slurm"


def queued():
    return run("squeue", "--noheader", "--array", "--format=%i %t %m %l %P").stdout.splitlines()


def slow_data_dir(tmp_path):
    """Reading the last utterance waits while the file `hold` exists."""
    data = tone_data_dir(tmp_path / "data", ["x"], 2, 0)
    first, last = (data / "wav.scp").read_text().splitlines()
    key, path = last.split()
    # Through a variable, since a file that the command names is an input, and a change to it would redo every job.
    wait = f"home={tmp_path}; touch $home/started; while [ -e $home/hold ]; do sleep 0.1; done"
    (data / "wav.scp").write_text(f"{first}\n{key} {wait}; cat {path} |\n")
    (tmp_path / "hold").touch()
    return data


@pytest.mark.parametrize("scheduler", ["queue", "slurm"])
def test_the_recipe_gives_the_local_results(request, tmp_path, corpus, scheduler):
    one_test_set = shutil.copytree(corpus, tmp_path / "corpus", ignore=shutil.ignore_patterns("test[bc]"))
    options = ("--corpus=aurora2", f"--corpus-dir={one_test_set}", "--stop-stage=6")
    (tmp_path / "short.yaml").write_text(
        "from: mfcc\nmodel: {schedule: [{passes: 1}, {passes: 1, word_gaussians: 2}]}\n"
    )
    outcomes = []
    for name, cmd in (("local", "local"), ("other", request.getfixturevalue(scheduler))):
        recipe(tmp_path / name, *options, "--systems", tmp_path / "short.yaml", "--nj", 2, "--cmd", cmd)
        outcomes.append((tmp_path / name / "exp/results.csv").read_text())
    assert outcomes[0] == outcomes[1]
    assert (tmp_path / "other/exp/aurora2/short/clean/log/pass2.2.log").exists()


@pytest.mark.parametrize(("broken", "again"), [((2,), "2:2"), ((1, 3, 5), "1:3")])
def test_failed_jobs_show_a_log_and_are_the_only_ones_redone_in_one_call(tmp_path, queue, broken, again):
    data = tone_data_dir(tmp_path / "data", ["x"], 5, 0)
    command = (ROOT / "steps/make_feats.sh", "--config=mfcc", "--nj=5", "--cmd", queue, data)
    for job in broken:
        (tmp_path / f"break{job}").touch()
    error = run(*command, ok=False).stderr
    assert f"{len(broken)} of 5 jobs failed" in error and "node on fire" in error and not (data / "feats.scp").exists()
    for job in broken:
        (tmp_path / f"break{job}").unlink()
    run(*command)
    assert (tmp_path / "submitted").read_text().split() == ["1:5", again]
    logs = sorted((data / "log").iterdir())
    assert [f"job {number}," in log.read_text() for number, log in enumerate(logs, 1)] == [True] * 5


def test_finished_jobs_of_augmented_copies_are_kept_and_stale_ones_go(tmp_path, queue):
    data, archives = tone_data_dir(tmp_path / "data", ["x"], 4, 0), tmp_path / "exp/augmented/data"
    run(ROOT / "steps/make_feats.sh", "--config=mfcc", "--nj=1", data)
    command = (
        ROOT / "steps/train.sh",
        "--system=mfcc@augment=voices@model.schedule=[{passes: 1}]",
        data,
        tmp_path / "exp",
    )
    (tmp_path / "break-augment.2.log").touch()
    assert "1 of 2 jobs failed" in run(*command, "--nj=2", "--cmd", queue, ok=False).stderr
    written = (archives / "copies.1.ark").stat().st_mtime_ns
    (archives / "copies.3.ark").touch()  # as a run with more jobs leaves
    run(*command, "--nj=2")
    assert (archives / "copies.1.ark").stat().st_mtime_ns == written
    assert sorted(path.name for path in archives.glob("*.ark")) == ["copies.1.ark", "copies.2.ark"]
    assert len(dict(kaldiio.load_scp(str(archives.parent / "feats.scp")))) == 8


def test_a_kaldi_script_takes_any_path_and_its_jobs_refuse_commands_too(tmp_path, queue):
    data = tone_data_dir(tmp_path / "JOB's (own) é" / "é", ["x"], 1, 0)
    command = (ROOT / "steps/make_feats.sh", "--config=mfcc", "--cmd", queue, data)
    run(*command, cwd=tmp_path)
    assert (data / "feats.scp").exists() and not list(tmp_path.glob(".pyfront*"))
    (data / "wav.scp").write_text(f"s00-000 touch {tmp_path}/ran |\n")
    assert "commands are switched off" in run(*command, "--no-commands", cwd=tmp_path, ok=False).stderr
    assert not (tmp_path / "ran").exists()


def test_a_cancelled_slurm_job_fails_the_step_and_is_the_only_one_redone(tmp_path, slurm):
    data = slow_data_dir(tmp_path)
    command = [ROOT / "steps/make_feats.sh", "--config=mfcc", "--nj=2", "--cmd=slurm", data]
    settings = {"PYFRONT_PYTHON": sys.executable, "PYFRONT_SLURM_MEMORY": "700M", "PYFRONT_SLURM_TIME": "7"}
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | settings)
    wait_for(lambda: (tmp_path / "started").exists() and any(data.glob("log/*.1.done")), process)
    [(job, _, memory, time, _)] = [line.split() for line in queued() if "_2 " in line]
    assert (memory, time) == ("700M", "7:00")
    run("scancel", job)
    error = process.communicate(timeout=120)[1]
    assert process.returncode == 1 and "1 of 2 jobs failed" in error and "CANCELLED" in error
    [first_log] = data.glob("log/*.1.log")
    written = first_log.stat().st_mtime_ns
    (tmp_path / "hold").unlink()
    run(*command)
    assert first_log.stat().st_mtime_ns == written and len((data / "feats.scp").read_text().splitlines()) == 2


def test_a_job_that_can_never_start_fails_with_the_reason_and_the_user_s_time_limit_counts(tmp_path, slurm):
    data = tone_data_dir(tmp_path / "data", ["x"], 2, 0)
    command = ROOT / "steps/make_feats.sh", "--config=mfcc", "--nj=1", "--cmd=slurm --partition=short", data
    assert "never start these jobs in short (PartitionTimeLimit)" in run(*command, ok=False).stderr
    wait_for(lambda: not queued(), seconds=60)
    held = run(*command[:3], f"{command[3]} --begin=now+5", data, env={"SBATCH_TIMELIMIT": "5"})
    assert held.stderr.count("gives the reason BeginTime") == 1 and (data / "feats.scp").exists()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_cancels_what_was_submitted(tmp_path, slurm, how):
    data = slow_data_dir(tmp_path)
    (tmp_path / "train").symlink_to(data)
    tone_data_dir(tmp_path / "test", ["x"], 2, 1)
    arguments = ("--corpus=kaldi", f"--corpus-dir={tmp_path}", "--systems=mfcc", "--cmd=slurm", "--nj=2")
    process = start_recipe(tmp_path, *arguments)
    wait_for((tmp_path / "started").exists, process)
    assert queued()
    process.send_signal(how)
    assert process.wait(60) == 130
    wait_for(lambda: not queued(), seconds=60)


def test_a_hangup_cancels_the_jobs_and_a_rerun_those_of_a_killed_step(tmp_path, slurm):
    command = [ROOT / "steps/make_feats.sh", "--config=mfcc", "--nj=1", "--cmd=slurm", slow_data_dir(tmp_path)]
    environment = os.environ | {
        "PYFRONT_PYTHON": sys.executable,
        "SQUEUE_STATES": "PENDING",
        "SCANCEL_STATE": "PENDING",
    }
    seen = set()
    for how in (signal.SIGKILL, signal.SIGHUP):
        (tmp_path / "started").unlink(missing_ok=True)
        process = subprocess.Popen(
            command, env=environment, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)
        )
        wait_for((tmp_path / "started").exists, process)
        [job] = [line.split()[0] for line in queued()]
        seen.add(job)
        process.send_signal(how)
        process.wait(60)
    assert len(seen) == 2
    wait_for(lambda: not queued(), seconds=60)


def test_a_refusal_by_sbatch_is_shown(tmp_path, slurm):
    command = (ROOT / "steps/make_feats.sh", "--config=mfcc", "--cmd=slurm", tone_data_dir(tmp_path, ["x"], 1, 0))
    assert "invalid partition" in run(*command, ok=False, env={"PYFRONT_SLURM_PARTITION": "nowhere"}).stderr
