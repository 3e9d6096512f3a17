"""Runs with a real pretrained model, and without any."""

import os
import signal

import numpy as np
import pytest
import soundfile
from helpers import ROOT, WHISPER, pyfront, recipe, results, run, start_recipe, tiny_run, wait_for

from pyfront import Recognizer
from pyfront.io.archives import read_matrices
from pyfront.pretrained.weights import find_weights

SMALL = f"""from: pretrained
frontend: {{model: {WHISPER}, layers: 1}}
transforms: [{{type: lda, dimension: 10, regularisation: 1}}]
model: {{schedule: [{{passes: 5}}]}}
augment: {{copies: 1}}
"""


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    home = tmp_path_factory.mktemp("pretrained")
    options = *tiny_run(home)[:3], "--stop-stage=6"
    (home / "tiny.yaml").write_text(SMALL)
    return home, options, recipe(home, *options, "--nj=1").stdout


@pytest.mark.pretrained
def test_it_stores_few_dimensions_is_marked_and_recognises_a_recording(trained):
    home, _, printed = trained
    [row] = results(home)
    assert (row["wer"], row["outside_data"]) == ("0.00", "yes") and "tiny (augmented, outside data)" in printed
    widths = {x.shape[1] for scp in home.glob("exp/kaldi/feats/*/*/feats.scp") for _, x in read_matrices(f"scp:{scp}")}
    assert widths == {10}
    recognizer = Recognizer.load(home / "exp/kaldi/tiny/clean")
    assert {"revision", "checksum"} <= recognizer.description.frontend.keys()
    words = recognizer.recognize_file(home / "corpus/test/wav/s10-000.wav").words
    assert f"s10-000 {' '.join(word.text for word in words)}\n" in (home / "corpus/test/text").read_text()
    assert words[0].start == pytest.approx(0.2, abs=0.06)


@pytest.mark.pretrained
def test_a_model_takes_its_weights_from_a_folder(trained):
    folder = find_weights(WHISPER).folder
    recognizer = Recognizer.load(trained[0] / "exp/kaldi/tiny/clean", code=folder)
    assert recognizer.frontend.model == str(folder)
    assert recognizer.recognize_file(trained[0] / "corpus/test/wav/s10-000.wav").text.startswith("up")


@pytest.mark.pretrained
def test_killed_and_resumed_with_more_jobs_it_gives_the_same_model(tmp_path, trained):
    home, options, _ = trained
    process = start_recipe(tmp_path, *options, "--nj=2")
    wait_for(lambda: list(tmp_path.glob("exp/kaldi/feats/*/lda/*/log/fit.1.log")), process)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    recipe(tmp_path, *options, "--nj=2")
    first, second = (Recognizer.load(work / "exp/kaldi/tiny/clean").model.means for work in (home, tmp_path))
    assert (first == second).all() and results(home) == results(tmp_path)


@pytest.mark.pretrained
def test_the_steps_alone_take_the_lda_from_a_model(tmp_path, trained):
    home, model = trained[0], trained[0] / "exp/kaldi/tiny/clean"
    given = f"--system={home}/tiny.yaml", f"--learn-from={model}", "--nj=1"
    run(ROOT / "steps/make_feats.sh", *given, f"--out-dir={tmp_path}", home / "corpus/test")
    run(ROOT / "steps/decode.sh", "--nj=1", model, tmp_path / "test", tmp_path / "out")
    assert (tmp_path / "out/hyp.mlf").read_text() == (model / "decode_test/hyp.mlf").read_text()
    other = f"--system={home}/tiny.yaml@transforms.0.dimension=9"
    assert "another LDA" in run(ROOT / "steps/train.sh", other, tmp_path / "test", tmp_path / "exp", ok=False).stderr


@pytest.mark.pretrained
def test_kaldi_trains_on_its_features_and_their_copies(trained, kaldi):
    home, options, _ = trained
    recipe(home, *options, f"--systems={home}/tiny.yaml@backend=kaldi@backend.monophone_passes=6", "--nj=1")
    [given] = home.glob("exp/kaldi/tiny@backend*/clean/features/text")
    assert len(given.read_text().splitlines()) == 2 * 12 and float(results(home)[0]["wer"]) < 30


def test_no_other_run_imports_an_optional_package(tmp_path):
    for name in (
        "torch",
        "transformers",
        "huggingface_hub",
        "num2words",
        "pocketsphinx",
        "nara_wpe",
        "pyroomacoustics",
    ):
        (tmp_path / f"{name}.py").write_text(f"open('{tmp_path}/imported', 'w')\nraise ImportError")
    without = {"PYTHONPATH": str(tmp_path)}
    recipe(tmp_path / "w", *tiny_run(tmp_path), env=without)
    pyfront("recognize", tmp_path / "w/exp/kaldi/tiny/clean", tmp_path / "corpus/test/wav/s10-000.wav", env=without)
    assert not (tmp_path / "imported").exists()


def test_an_experiment_tests_every_system_on_the_same_part(tmp_path):
    (tmp_path / "x.yaml").write_text("test_strings: 3\nwants_rooms: true\n")
    done = recipe(tmp_path, *tiny_run(tmp_path), f"--experiment={tmp_path}/x.yaml", "--stop-stage=6")
    assert "3 utterances at most" in done.stdout and "without --room-dir" in done.stderr
    assert len((tmp_path / "exp/kaldi_x/tiny/clean/decode_test/text").read_text().splitlines()) == 3


@pytest.mark.pretrained
def test_it_passes_over_silence_and_keeps_to_a_grammar(trained, tmp_path):
    recognizer = Recognizer.load(trained[0] / "exp/kaldi/tiny/clean")
    sound = soundfile.read(trained[0] / "corpus/test/wav/s10-000.wav", dtype="int16")[0]
    alone, padded = (recognizer.recognize(np.pad(sound, count)) for count in (0, 24000))
    assert padded.text == alone.text and padded.words[0].start == pytest.approx(alone.words[0].start + 3, abs=0.03)
    (tmp_path / "g").write_text("( down )")
    assert recognizer.with_grammar(tmp_path / "g").recognize(sound).text == "down" != alone.text
