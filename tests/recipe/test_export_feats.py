"""The swap for Kaldi's make_mfcc.sh that carries a system's method, and the one that does not."""

import re
import shlex

import kaldiio
import numpy as np
import pytest
import soundfile
from helpers import ROOT, pyfront, run, tone_data_dir

from pyfront import load_frontend
from pyfront.io.tables import read_table
from pyfront.recognition.system import load_system

GLOBAL = "mfcc_cmn@transforms.0.per=global"
AS_KALDI = "{type: deltas, edges: kaldi}"


def export(*arguments, **options):
    return run(ROOT / "steps/export_feats.sh", "--nj=2", *arguments, **options).stderr


def stored(data):
    return dict(kaldiio.load_scp(str(data / "feats.scp")))


def unfinished(data, system, rate=8000):
    frontend = load_frontend(load_system(system).frontend, sample_frequency=rate)
    return {key: frontend(soundfile.read(path, dtype="int16")[0]) for key, path in read_table(data / "wav.scp").items()}


@pytest.mark.parametrize(
    "system", ["heq_arma", "afe", "mfcc_mvn", f"mfcc@transforms=[{AS_KALDI}]", f"mfcc@transforms=[cmvn,{AS_KALDI}]"]
)
def test_with_the_options_that_it_names_kaldi_sees_the_system_s_features(tmp_path, kaldi, system):
    data = tone_data_dir(tmp_path / "data", ["up"], 4, 0)
    (data / "cmvn.scp").write_text("s00 stale.ark:3\n")
    said = export("--system", system, data, tmp_path / "log", tmp_path / "ark")
    words = shlex.split(said.partition("train_deltas.sh: ")[2])
    given = {"--cmvn-opts": "", "--delta-opts": ""} | dict(zip(words[::2], words[1::2]))
    assert not (data / "cmvn.scp").exists() and ("Frames are dropped" in said) == (system == "afe")
    kaldi(
        f"""compute-cmvn-stats scp:feats.scp ark:stats
        apply-cmvn {given["--cmvn-opts"]} ark:stats scp:feats.scp ark:- |
        add-deltas {given["--delta-opts"]} ark:- ark:seen""",
        data,
    )
    seen, frames = dict(kaldiio.load_ark(str(data / "seen"))), read_table(data / "utt2num_frames")
    for key, features in unfinished(data, system).items():
        np.testing.assert_allclose(seen[key], load_system(system).pipeline.apply(features).features, atol=1e-4)
        assert frames[key] == str(len(seen[key]))
    assert all(entry.startswith(f"{tmp_path}/ark/") for entry in read_table(data / "feats.scp").values())
    assert (data / "frame_shift").read_text() == "0.01\n" and (data / "utt2dur").exists()


def test_it_learns_once_from_the_training_set_whichever_comes_first(tmp_path):
    train, test = (
        tone_data_dir(tmp_path / name, ["up"], 5, seed, 16000) for seed, name in enumerate(("train", "test"))
    )
    said = [export("--system", GLOBAL, "--learn-from", train, data) for data in (test, train, test)]
    assert [text.count("Fitting of cmvn") for text in said] == [1, 0, 0] and "Transformed features" not in said[2]
    mean = np.concatenate(list(unfinished(train, GLOBAL, 16000).values())).mean(axis=0)
    expected, found = unfinished(test, GLOBAL, 16000), stored(test)
    assert all(np.allclose(found[key], expected[key] - mean, atol=1e-3) for key in expected)
    assert "warning" not in "".join(said) and not list(tmp_path.glob("*/export/**/raw_*.ark"))

    export("--system", GLOBAL, "--learn-from", train / "export" / GLOBAL, "--with-deltas", test)
    assert all(matrix.shape[1] == 39 and (matrix[:, :13] == found[key]).all() for key, matrix in stored(test).items())
    assert "must not be fitted on a test set" in export("--system", GLOBAL, test, ok=False)
    other = f"{GLOBAL}@transforms.0.norm_vars=true"
    assert "not this system's" in export("--system", other, "--learn-from", train / "export" / GLOBAL, test, ok=False)


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        ("best", "the adaptation vts .* is fvts"),
        ("heq@model=tdnn", "the network tdnn .* is heq\n"),
        ("hybrid@adaptation=null", "tdnn and augmented training .* is hybrid@"),
        ("mva@speaker_adaptation=mllr", "the speaker adaptation mllr .* is mva"),
    ],
)
def test_what_features_cannot_carry_is_refused_with_the_nearest_system(tmp_path, system, cause):
    data = tone_data_dir(tmp_path / "data", ["up"], 1, 0)
    said = export("--system", system, data, ok=False)
    assert re.search(cause, said) and not (data / "feats.scp").exists()
    assert load_system(re.search(r"nearest system is ([^\s,]+)", said)[1] + "@backend=kaldi").config.backend


@pytest.mark.parametrize(
    ("option", "ok", "message"),
    [
        ("--config=heq_arma", False, "lacks its heq, arma; steps/export_feats.sh --system heq_arma"),
        ("--config=afe", False, "names both a system and a front end"),
        ("--system=best", True, "lacks its peak_level, vts"),
        ("--config=amfcc", True, None),
        ("--config=mfcc_c0", True, None),
    ],
)
def test_a_front_end_alone_does_not_pass_for_a_system(tmp_path, option, ok, message):
    data = tone_data_dir(tmp_path / "data", ["up"], 1, 0)
    outputs = [run(ROOT / "steps/make_feats.sh", option, data, ok=ok)]
    if option.startswith("--config"):
        outputs.append(pyfront("compute-feats", option, f"scp:{data}/wav.scp", "ark:/dev/null", ok=ok))
    assert all(message in one.stderr if message else "warning" not in one.stderr for one in outputs)


def test_bad_audio_is_skipped_on_request_again_and_again_and_our_training_notices_finished_features(tmp_path):
    data = tone_data_dir(tmp_path / "data", ["up"], 4, 0)
    (data / "wav/s01-001.wav").write_bytes(b"")
    assert "s01-001" in export("--system=mfcc_cmn", data, ok=False)
    for more in ([], ["--with-deltas"], ["--system=heq"]):
        export("--system=mfcc_cmn", "--skip-bad", *more, data)
        assert len(stored(data)) == 3 and list(read_table(data / "skipped")) == ["s01-001"]
    said = run(ROOT / "steps/train.sh", "--system=mfcc", data, tmp_path / "exp", ok=False).stderr
    assert "has exported features that have been through deltas" in said
