"""The benchmark measures what it says. How fast anything is, is no matter for a test."""

import re

import numpy as np
import pytest
from helpers import copy_recipe, pyfront, tone_aurora, vowel

from pyfront import load_frontend
from pyfront.benchmarks.features import NativeFbankMfcc, ScipyMfcc


@pytest.mark.parametrize("baseline", [NativeFbankMfcc(), ScipyMfcc()])
def test_the_baselines_compute_what_we_do(baseline):
    np.testing.assert_allclose(baseline(vowel()), load_frontend("kaldi_mfcc")(vowel()), atol=2e-3)


def test_a_whole_run_takes_turns_with_the_other_version_s(tmp_path):
    corpus, other = tone_aurora(tmp_path / "corpus"), copy_recipe(tmp_path / "other")
    (other / "run.sh").write_text(f'echo "$PYTHONPATH $3" >>{tmp_path}/calls; mkdir "${{7#--work-dir=}}"\n')
    (tmp_path / "tiny.yaml").write_text("from: mfcc\nmodel: {schedule: [{passes: 1}]}\n")
    options = "benchmark", corpus, "--only=recipe", "--repeats=1", f"--systems={tmp_path}/tiny.yaml"
    ours, theirs = map(float, re.findall(r" ([0-9]+\.[0-9]+)", pyfront(*options, f"--against={other}").stdout)[:2])
    assert (tmp_path / "calls").read_text() == f"{other} --systems={tmp_path}/tiny.yaml\n" * 2 and ours > theirs
    assert "neither a checkout" in pyfront(*options, "--against=nothing", ok=False).stderr


def test_the_live_delay_is_the_pause_and_the_work(tmp_path):
    (tmp_path / "tiny.yaml").write_text("from: mfcc_cmn\nmodel: {schedule: [{passes: 2}]}\n")
    options = "benchmark", tone_aurora(tmp_path / "corpus"), "--only=live", f"--systems={tmp_path}/tiny.yaml"
    median, later, live, alone = map(float, pyfront(*options).stdout.split("white, 50 dB")[1].split())
    assert 0.4 < median <= later < np.inf and live == alone == 100


def test_the_real_kaldi_does_the_same_experiment(tmp_path, kaldi):
    corpus = tone_aurora(tmp_path / "corpus")
    (tmp_path / "tiny.yaml").write_text("from: mfcc\nmodel: {schedule: [{passes: 1}]}\n")
    out = pyfront("benchmark", corpus, "--only=kaldi", "--repeats=1", f"--systems={tmp_path}/tiny.yaml").stdout
    ours, theirs, ratio = map(float, out.split(" Kaldi ")[1].split())
    assert ours > 0 and ratio == pytest.approx(ours / theirs, abs=0.01)
