"""Kaldi's utt2uniq, frame_shift, utt2snr and reco2file_and_channel count."""

import numpy as np
import pytest
import soundfile
from helpers import ROOT, pyfront, read_mlf, recipe, results, run, tiny_run, tone_string, write_tables, write_wav

from pyfront import Recognizer
from pyfront.datasets.existing import held_out_utterances
from pyfront.io.datadir import DataDir, combine
from pyfront.io.tables import read_table


def renamed(data, prefix):
    """A copy as Kaldi's perturbation scripts name it."""
    tables = {name: {prefix + key: value for key, value in table.items()} for name, table in data.tables.items()}
    tables["utt2spk"] = {key: prefix + speaker for key, speaker in tables["utt2spk"].items()}
    return DataDir(tables | {"utt2uniq": {prefix + key: key for key in data.utterances}})


def sources(folder):
    data = DataDir.read(folder)
    return set(map(data.origin, data.utterances))


def test_folds_keep_the_copies_of_a_recording_together(tmp_path):
    options, corpus = tiny_run(tmp_path), tmp_path / "corpus"
    train = DataDir.read(corpus / "train")
    combine([renamed(train, prefix) for prefix in ("", "sp0.9-", "sp1.1-")]).write(corpus / "train")
    renamed(train, "rev1-").write(corpus / "train_multi")
    recipe(tmp_path, *options, "--folds=2", "--train=both")
    for fold in tmp_path.glob("data/kaldi_fold*"):
        heard = sources(fold / "train_clean"), sources(fold / "train_multi")
        assert all(one and one.isdisjoint(sources(fold / "test")) for one in heard)
    report = (tmp_path / "exp/kaldi_2folds/report/report.md").read_text()
    assert "the 6 test speakers" in report and "Only 2 folds make the intervals wide" in report


def test_a_development_set_does_too(tmp_path):
    speakers = {f"s{number:02}-{take}": f"s{number:02}" for number in range(12) for take in "ab"}
    plain = DataDir({"utt2spk": speakers})
    combine([renamed(plain, prefix) for prefix in ("", "fast-", "slow-")]).write(tmp_path)
    held = held_out_utterances(tmp_path, DataDir.read(tmp_path))
    assert held == {f"{copy}s{n}-{take}" for copy in ("", "fast-", "slow-") for n in ("00", "10") for take in "ab"}
    assert held_out_utterances(tmp_path, renamed(plain, "rev-")) == {
        f"rev-s{n}-{take}" for n in ("00", "10") for take in "ab"
    }


def test_a_test_set_with_copies_in_training_is_refused_and_snrs_need_not_be_whole(tmp_path):
    options, corpus = tiny_run(tmp_path), tmp_path / "corpus"
    test = DataDir.read(corpus / "test")
    write_tables(corpus / "test", utt2snr=dict(zip(test.utterances, ["2.5", "2.50", "+10.0", "-0"])))
    recipe(tmp_path, *options, "--stop-stage=6")
    combine([renamed(DataDir.read(corpus / "train"), ""), renamed(test, "sp0.9-")]).write(corpus / "train")
    assert "4 test utterances are recordings that training" in recipe(tmp_path, *options, ok=False).stderr
    assert [row["snr"] for row in results(tmp_path)] == ["10", "2.5", "0"]


@pytest.mark.parametrize(("table", "value"), [("utt2snr", "5dB"), ("reco2file_and_channel", "call")])
def test_what_scoring_would_refuse_is_refused_before_training(tmp_path, table, value):
    options, test = tiny_run(tmp_path), tmp_path / "corpus/test"
    write_tables(test, **{table: dict.fromkeys(read_table(test / "text"), value)})
    assert table in recipe(tmp_path, *options, ok=False).stderr and not list(tmp_path.rglob("*.mdl"))


def test_another_tool_s_frame_shift_sets_the_times(tmp_path):
    options, corpus = tiny_run(tmp_path), tmp_path / "corpus"
    (tmp_path / "tiny.yaml").write_text("transforms: [{type: cmvn}]\nmodel: {from: aurora2, schedule: [{passes: 2}]}\n")
    for data in (corpus / "train", corpus / "test"):
        pyfront("compute-feats", "--config=mfcc", "--frame-shift=5", f"scp:{data}/wav.scp", f"ark:{data}/ours")
        pyfront("copy-feats", f"ark:{data}/ours", f"ark,scp:{data}/ark,{data}/feats.scp")
        (data / "frame_shift").write_text("0.01\n" if data.name == "test" else "0.005\n")
    assert "frame_shift is 0.01 s" in recipe(tmp_path, *options, ok=False).stderr and not list(tmp_path.rglob("*.mdl"))
    (corpus / "test/frame_shift").write_text("0.005\n")
    recipe(tmp_path, *options)
    for key, labels in read_mlf(tmp_path / "exp/kaldi/tiny/clean/decode_test/hyp.mlf").items():
        assert labels[-1].end == pytest.approx(soundfile.info(corpus / f"test/wav/{key}.wav").duration, abs=0.03)
    assert Recognizer.load(tmp_path / "exp/kaldi/tiny/clean").frame_shift == 0.005


def test_sclite_finds_no_error_in_the_ctm_of_a_call(tmp_path, sclite):
    recipe(tmp_path, *tiny_run(tmp_path), "--stop-stage=4")
    rng = np.random.RandomState(3)
    turns = [tone_string([index], rng) for index in (0, 1, 0)]
    ends = np.cumsum([0, *map(len, turns)]) / 8000
    spans = {f"{name}-1": f"{ends[n]} {ends[n + 1]}" for n, name in enumerate(["zed", "amy", "bob"])}
    data = write_tables(
        tmp_path / "call",
        wav_scp={"call-B": write_wav(tmp_path / "call.wav", np.concatenate(turns))},
        segments={key: f"call-B {span}" for key, span in spans.items()},
        utt2spk={key: key[:3] for key in spans},
        reco2file_and_channel={"call-B": "call B"},
    )
    lines = [f"call B {key[:3]} {span} {word}\n" for (key, span), word in zip(spans.items(), ["up", "down", "up"])]
    (stm := tmp_path / "ref.stm").write_text("".join(lines))
    run(ROOT / "steps/make_feats.sh", "--nj=1", f"--system={tmp_path}/tiny.yaml", data)
    run(ROOT / "steps/decode.sh", "--nj=2", tmp_path / "exp/kaldi/tiny/clean", data, tmp_path / "out")
    assert sclite(stm, tmp_path / "out/hyp.ctm") == (3, 0, 0, 0)
