"""Users' data dirs and transcripts, and the options in pairs."""

import itertools
import shutil

import numpy as np
import pytest
from helpers import edit, recipe, results, tiny_run, tone_string, vowel, write_tables, write_wav

from pyfront import PyfrontError, Recognizer
from pyfront.datasets.kaldi import KaldiDirs
from pyfront.io.tables import read_table
from pyfront.options import Parser
from pyfront.recipe.settings import read_settings


def sets_found(root, names, *options):
    for name in names.split():
        write_tables(root / name, wav_scp={"a": "a.wav"}, text={"a": "one"})
    given = read_settings(Parser("test", "", ["--corpus=kaldi", f"--corpus-dir={root}", *options]))
    (corpus := KaldiDirs(given, None)).require_training_set()
    return {name: path.name for name, path in corpus.sources.items()}


@pytest.mark.parametrize(
    ("names", "options", "expected"),
    [
        ("train dev", [], "train_clean=train test_dev=dev"),
        ("train_yesno test_yesno", [], "train_clean=train_yesno test_yesno=test_yesno"),
        ("train train_sp valid eval1 eval2", [], "train_clean=train dev=valid test_eval1=eval1 test_eval2=eval2"),
        ("tr05 dt05 et05", [], "train_clean=tr05 dev=dt05 test_et05=et05"),
        ("train_nodev train_dev test", [], "train_clean=train_nodev dev=train_dev test=test"),
        ("a b c test", ["--train-set=a", "--test-sets=b c"], "train_clean=a test_b=b test_c=c"),
    ],
)
def test_data_dirs_are_known_by_their_usual_names(tmp_path, names, options, expected):
    assert sets_found(tmp_path, names, *options) == dict(pair.split("=") for pair in expected.split())


@pytest.mark.parametrize(
    ("names", "advice", "value"),
    [("train_a train_b test", "--train-set", "train_b"), ("train mine", "--test-sets", "mine")],
)
def test_other_names_get_advice_that_works(tmp_path, names, advice, value):
    with pytest.raises(PyfrontError, match=advice):
        sets_found(tmp_path, names)
    assert value in sets_found(tmp_path, names, advice, value).values()


def test_silence_is_silence_and_a_word_without_a_usable_example_gets_no_model(tmp_path):
    options, train = tiny_run(tmp_path), tmp_path / "corpus/train"
    words = sum(len(text.split()) for text in read_table(tmp_path / "corpus/test/text").values())
    for data in (train, train.with_name("test")):
        write_tables(data, text={key: f"<s> sil {text} SIL" for key, text in read_table(data / "text").items()})
        (data / "utt2spk").unlink()
    edit(train / "text", "s00-000 ", "x oh\ns00-000 ")
    edit(train / "wav.scp", "s00-000 ", f"x {write_wav(tmp_path / 'x.wav', vowel(0.05))}\ns00-000 ")
    said = recipe(tmp_path, *options, "--align", "--stop-stage=6")
    assert "cannot recognise them: oh\n" in said.stderr and "the test speakers are not named" in said.stdout
    assert Recognizer.load(tmp_path / "exp/kaldi/tiny/clean").model.words == ["down", "up"]
    assert [(row["words"], row["wer"]) for row in results(tmp_path)] == [(str(words), "0.00")]


# Corpus, training, tuning and --noise-dir: any two values meet in some row.
PAIRS = [
    ("kaldi", "multi", True, True),
    ("kaldi", "clean", False, False),
    ("words", "multi", False, True),
    ("words", "clean", True, False),
    ("aurora2", "multi", True, False),
    ("aurora2", "clean", False, True),
]


def test_the_rows_cover_every_pair():
    for first, second in itertools.combinations(zip(*PAIRS), 2):
        assert set(zip(first, second)) == set(itertools.product(first, second))


@pytest.mark.parametrize(("kind", "training", "tuned", "noisy"), PAIRS)
def test_the_options_work_in_pairs(tmp_path, corpus, kind, training, tuned, noisy):
    options = [*tiny_run(tmp_path), f"--corpus={kind}", f"--train={training}", "--stop-stage=6"]
    if kind == "words":
        shutil.rmtree(tmp_path / "corpus")
        for (index, word), speaker in itertools.product(enumerate(("up", "down")), range(12)):
            sound = tone_string([index], np.random.RandomState(speaker))
            write_wav(tmp_path / f"corpus/{word}/s{speaker}_nohash_0.wav", sound)
    write_wav(tmp_path / "noises/hum.wav", vowel(4))
    options += [f"--corpus-dir={corpus}"] * (kind == "aurora2") + [f"--noise-dir={tmp_path}/noises"] * noisy
    recipe(tmp_path / "work", *options, *["--sweep=decoder.insertion_penalty=5000,-20"] * tuned)
    rows = results(tmp_path / "work")
    assert {(row["system"], row["training"]) for row in rows} == {("tiny_swept" if tuned else "tiny", training)}
    assert any(row["noise"] == "hum" for row in rows) == noisy and min(float(row["wer"]) for row in rows) < 50
