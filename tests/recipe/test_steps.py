"""The steps inside someone else's recipe."""

import json
import shutil
import subprocess
import sys

import kaldi_native_io as kio
import numpy as np
import pytest
from helpers import ROOT, pyfront, read_mlf, run, tone_data_dir, tone_string, vowel, write_tables, write_wav
from scipy import signal

from pyfront import Recognizer, load_frontend
from pyfront.io.archives import read_matrices
from pyfront.io.atomic import locked
from pyfront.io.tables import read_table

WORDS = ["zéro", "año", "über"]


def step(name, *arguments, **options):
    return run(ROOT / "steps" / f"{name}.sh", *arguments, **options)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    home = tmp_path_factory.mktemp("steps")
    for name, count, seed in (("train", 30, 0), ("test", 6, 1)):
        step("make_feats", "--config", "mfcc", tone_data_dir(home / name, WORDS, count, seed))
    step("train", "--system", "mfcc", home / "train", home / "exp")
    return home


def test_make_feats_stands_in_for_make_mfcc_through_a_symlink(tmp_path):
    home = tmp_path / "my recipe é"
    write_wav(home / "audio/long one.wav", vowel(2))
    (home / "conf").mkdir()
    (home / "conf/mfcc.conf").write_text("--sample-frequency=8000\n--dither=0\n")
    (home / "make_mfcc.sh").symlink_to(ROOT / "steps/make_feats.sh")
    for place, start in (("a", 0), ("b", 0.5)):  # one base name, one log dir, one feature dir
        data = write_tables(
            home / place / "train",
            wav_scp={"rec": "echo ran >> runs; cat 'audio/long one.wav' |"},
            segments={"s-1": f"rec {start} 1", "s-2": "rec 1 -1"},
            utt2spk={"s-1": "s", "s-2": "s"},
        )
        options = ("--nj", 4, "--cmd", "run.pl", "--compress", "true", "--write-utt2num-frames", "true")
        run("./make_mfcc.sh", *options, f"{place}/train", "exp/log", "mfcc", cwd=home)
        step("compute_cmvn_stats", f"{place}/train", "exp/log", "mfcc", cwd=home)
    assert (home / "runs").read_text() == "ran\nran\n"
    assert read_table(data / "utt2num_frames") == {"s-1": "48", "s-2": "98"}
    assert (data / "frame_shift").read_text() == "0.01\n" and read_table(data / "utt2dur")["s-1"] == "0.5"
    features = dict(read_matrices(f"scp:{home}/a/train/feats.scp"))
    np.testing.assert_allclose(features["s-1"], load_frontend("kaldi_mfcc")(vowel(2)[:8000]), atol=0.5)
    assert dict(read_matrices(f"scp:{home}/a/train/cmvn.scp"))["s"][0, -1] == 98 + 98
    assert len(list(home.glob("exp/log/make_*.log"))) == 2


def test_decoding_and_alignment_write_every_form(trained):
    step("decode", "--nj", 50, trained / "exp/final.mdl", trained / "test", trained / "decode")
    reference = read_table(trained / "test/text")
    assert read_table(trained / "decode/text") == reference
    assert "%WER 0.00" in step("score", trained / "test", trained / "decode").stdout
    ctm = [line.split() for line in (trained / "decode/hyp.ctm").read_text().splitlines()]
    assert [fields[4] for fields in ctm] == " ".join(reference[key] for key in sorted(reference)).split()
    assert float(ctm[0][2]) == pytest.approx(0.2, abs=0.06)

    step("align", trained / "exp/final.mdl", trained / "test", trained / "ali")
    names = {int(number): name for name, number in read_table(trained / "ali/states.txt").items()}
    labels, frames = read_mlf(trained / "ali/hyp.mlf"), read_table(trained / "test/utt2num_frames")
    alignments = {key: list(states) for key, states in kio.SequentialInt32VectorReader(f"ark:{trained}/ali/ali.ark")}
    assert {key: str(len(states)) for key, states in alignments.items()} == frames
    for key, states in alignments.items():
        assert names[states[round(100 * labels[key][1].start)]] == reference[key].split()[0] + "_1"


def test_features_that_kaldi_wrote_are_trained_on_and_decoded(trained, tmp_path):
    for name in ("train", "test"):
        data = write_tables(tmp_path / name, **{t: read_table(trained / name / t) for t in ("text", "utt2spk")})
        with kio.CompressedMatrixWriter(f"ark,scp:{data}/raw.ark,{data}/feats.scp") as writer:
            for key, features in read_matrices(f"scp:{trained}/{name}/feats.scp"):
                writer.write(key, features, kio.CompressionMethod.kSpeechFeature)
    step("compute_cmvn_stats", tmp_path / "train")
    step("train", "--system", "mfcc_cmn@transforms.0.per=speaker", tmp_path / "train", tmp_path / "exp")
    step("decode", tmp_path / "exp", tmp_path / "test", tmp_path / "out")
    assert read_table(tmp_path / "out/text") == read_table(trained / "test/text")
    wav = next((trained / "test/wav").iterdir())
    assert "another tool" in pyfront("recognize", tmp_path / "exp", wav, ok=False).stderr

    shutil.copy(tmp_path / "test/feats.scp", tmp_path / "old.scp")
    pyfront("add-deltas", f"scp:{tmp_path}/old.scp", f"ark,scp:{tmp_path}/wide.ark,{tmp_path}/test/feats.scp")
    error = step("decode", tmp_path / "exp", tmp_path / "test", tmp_path / "out", ok=False).stderr
    assert "dimension 39, but the model expects 13" in error


def test_features_of_another_front_end_are_refused(trained, tmp_path):
    step("make_feats", "--config", "amfcc", tone_data_dir(tmp_path / "test", WORDS, 2, 1))
    error = step("decode", trained / "exp/final.mdl", tmp_path / "test", tmp_path / "out", ok=False).stderr
    assert "trained on mfcc" in error and "features are amfcc" in error


def test_transformed_features_are_written_on_request(trained, tmp_path):
    step(
        "transform_feats",
        "--system",
        "mfcc_mvn@transforms.1.per=global",
        "--learn-from",
        *[trained / "test"] * 2,
        tmp_path,
    )
    parts = [matrix for _, matrix in read_matrices(f"scp:{tmp_path}/feats.scp")]
    np.testing.assert_allclose(np.concatenate(parts).std(axis=0), np.ones(39), atol=1e-3)
    assert abs(parts[0].std(axis=0) - 1).max() > 0.05


def test_short_utterances_are_left_out_of_training_and_deleted_in_test(trained, tmp_path):
    data = tone_data_dir(tmp_path / "data", WORDS, 9, 0)
    write_wav(data / "wav/s00-000.wav", vowel(0.1))
    step("make_feats", "--config", "mfcc", data)
    assert "1 utterances have too few frames" in step("train", "--system", "mfcc", data, tmp_path / "exp").stderr
    assert (tmp_path / "exp/too_short").read_text() == "s00-000\n"
    step("decode", trained / "exp", data, tmp_path / "out")
    missing = len(read_table(data / "text")["s00-000"].split())
    assert f"0 ins, {missing} del" in step("score", data, tmp_path / "out").stdout


@pytest.mark.parametrize(
    ("vocabulary", "message"),
    [
        ("[zéro,año]", "without a model in the training transcripts: über\n"),
        ("[zéro,año,über,extra]", "no training utterance has the word extra"),
        ("[ZÉRO,año,über]", "zéro; their letter case differs"),
    ],
)
def test_vocabulary_faults_are_listed_before_training(trained, tmp_path, vocabulary, message):
    assert (
        message
        in step(
            "train", "--system", f"mfcc@model.vocabulary={vocabulary}", trained / "train", tmp_path, ok=False
        ).stderr
    )
    assert not (tmp_path / "log").exists()


def test_an_ordinary_recording_is_recognised(trained, tmp_path):
    sound = signal.resample_poly(tone_string([2, 0], np.random.RandomState(5)), 441, 80)
    path = write_wav(tmp_path / "memo.flac", np.column_stack([sound, sound]), 44100)
    result = pyfront("recognize", trained / "exp/final.mdl", path)
    assert result.stdout == "über zéro\n" and "resampling from 44100 Hz to 8000 Hz" in result.stderr
    first, second = Recognizer.load(trained / "exp/final.mdl").recognize(sound, 44100).words
    assert (first.text, second.text) == ("über", "zéro") and 0.1 < first.start < first.end <= second.start
    partly = pyfront("recognize", "--times", trained / "exp", tmp_path / "gone.wav", path, ok=False)
    assert "gone.wav" in partly.stderr and partly.stdout.startswith("memo 1 0.")


def test_a_model_converted_for_htk_decodes_finished_features(trained, tmp_path):
    pyfront("copy-model", "--htk-kind=MFCC_E_D_A", trained / "exp/final.mdl", tmp_path / "model.mmf")
    step("transform_feats", "--system", "mfcc", trained / "test", tmp_path / "finished")
    step("decode", tmp_path / "model.mmf", tmp_path / "finished", tmp_path / "out")
    scored = pyfront("compute-wer", "--costs=htk", "--ignore=sil sp", trained / "test/text", tmp_path / "out/hyp.mlf")
    assert "Acc=100.00" in scored.stdout


def test_steps_take_several_data_dirs(trained, tmp_path):
    dirs = [tone_data_dir(tmp_path / name, WORDS, 3, seed) for seed, name in enumerate("ab", 1)]
    step("make_feats", "--system", "mfcc", "--out-dir", tmp_path / "feats", *dirs)
    assert not (dirs[0] / "feats.scp").exists()
    step("decode", "--out-dir", tmp_path / "exp", trained / "exp", tmp_path / "feats/a", tmp_path / "feats/b")
    assert step("score", "--out-dir", tmp_path / "exp", *dirs).stdout.count("%WER 0.00") == 2
    step("make_feats", "--config", "mfcc", *dirs)
    step("compute_cmvn_stats", *dirs)
    assert [sorted(read_table(data / "cmvn.scp")) for data in dirs] == [["s10", "s11", "s12"], ["s20", "s21", "s22"]]
    elsewhere = tone_data_dir(tmp_path / "other/a", WORDS, 1, 0)
    assert "already holds" in step("make_feats", "--config=mfcc", "--out-dir", tmp_path, elsewhere, ok=False).stderr
    assert "different names" in step("score", "--out-dir", tmp_path, elsewhere, *dirs, ok=False).stderr


def test_a_speaker_s_conditions_stay_apart_in_cmvn_even_beside_a_cmvn_scp(tmp_path):
    data = tone_data_dir(tmp_path / "data", WORDS, 6, 0)
    keys = sorted(read_table(data / "utt2spk"))
    write_tables(data, utt2snr=dict(zip(keys, ["clean", "5"] * 3)))  # so each utterance is a group of its own
    step("make_feats", "--config=mfcc", data)
    step("compute_cmvn_stats", data)
    step("transform_feats", "--system=mfcc_cmn@transforms.0.per=speaker", data, tmp_path / "out")
    means = [matrix[:, :13].mean(axis=0) for _, matrix in read_matrices(f"scp:{tmp_path}/out/feats.scp")]
    np.testing.assert_allclose(means, np.zeros((6, 13)), atol=1e-4)


def test_a_rewritten_feats_scp_is_noticed_and_no_backup_is_overwritten(tmp_path):
    data = tone_data_dir(tmp_path, WORDS, 3, 0)
    step("make_feats", "--config=mfcc", data)
    script = (data / "feats.scp").read_text()
    pyfront("fix-data-dir", data)
    changed = script.replace("raw_mfcc", "raw_else")  # of the same size
    (data / "feats.scp").write_text(changed)
    step("make_feats", "--config=mfcc", data)
    found = [(data / name / "feats.scp").read_text() for name in (".", ".backup", ".backup/2")]
    assert found == [script, script, changed]


def test_a_step_that_waited_records_the_inputs_that_it_then_read(tmp_path):
    data, out = write_tables(tmp_path / "data", text={"a": "x"}, utt2spk={"a": "s"}), tmp_path / "out"
    write_tables(out, text={"a": "x"})
    with locked(out):
        command = [sys.executable, "-m", "pyfront", "score", data, out]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        assert process.stderr.readline().startswith("Waiting")
        write_tables(out, text={"a": "y"})
    assert "%WER 100.00" in process.communicate()[0]
    (out / ".results.csv.killed.partial").touch()
    assert "is up to date" in step("score", data, out).stderr and not list(out.glob(".*.partial"))


def test_a_current_step_loads_neither_numba_nor_scipy(trained, tmp_path):
    write_wav(tmp_path / "noises/hum.wav", vowel(2))
    system = "--system=mfcc_cmn@transforms.0.per=speaker"
    calls = [
        ("add_noise", "--snrs=5", trained / "test", tmp_path / "noises", tmp_path / "noisy"),
        ("make_feats", "--config=mfcc", tmp_path / "noisy"),
        ("compute_cmvn_stats", tmp_path / "noisy"),
        ("transform_feats", system, tmp_path / "noisy", tmp_path / "finished"),
        ("train", "--system=mfcc", trained / "train", trained / "exp"),
        ("decode", trained / "exp", tmp_path / "noisy", tmp_path / "out"),
        ("score", tmp_path / "noisy", tmp_path / "out"),
    ]
    for call in calls:
        step(*call)
        log = step(*call, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
        loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
        assert "is up to date" in log and "pyfront.errors" in loaded and loaded.isdisjoint({"numba", "scipy"}), call


def test_dropped_features_come_back_when_asked_for(tmp_path):
    data = tone_data_dir(tmp_path, WORDS, 2, 0)
    assert "could not be restored" in step("drop_feats", data, ok=False).stderr
    step("make_feats", "--config=mfcc", "--nj=1", data)
    [archive] = data.glob("data/*.ark")
    content = archive.read_bytes()
    step("drop_feats", data)
    assert not archive.exists()
    step("make_feats", "--config=mfcc", "--nj=1", data)
    assert archive.read_bytes() == content


def test_features_that_are_dealt_to_jobs_are_the_same_and_count_as_the_same(tmp_path):
    files = [write_wav(tmp_path / f"{number}.wav", vowel(0.1, seed=number)) for number in range(400)]

    def made(name, files, *options):
        keys = [f"u{number:03}" for number in range(len(files))]
        data = write_tables(tmp_path / name, wav_scp=dict(zip(keys, files)), utt2spk=dict.fromkeys(keys, "s"))
        step("make_feats", "--config=mfcc", *options, data)
        [identity] = {json.loads(path.read_text())["fingerprint"] for path in data.glob("data/*.ark.json")}
        return identity, [(key, values.tobytes()) for key, values in read_matrices(f"scp:{data}/feats.scp")]

    alone = made("one", files, "--nj=1")
    assert made("two", files, "--nj=2") == alone
    assert made("swapped", [files[1], files[0], *files[2:]], "--nj=1")[0] != alone[0]
    assert made("compressed", files, "--nj=1", "--compress")[0] != alone[0]
