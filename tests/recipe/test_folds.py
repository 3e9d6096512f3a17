"""Figures for speakers whom the model has not heard."""

import csv

import pytest
from helpers import ROOT, recipe, results, run, tiny_run, tone_data_dir, write_tables

from pyfront.io.datadir import DataDir
from pyfront.io.tables import read_table


def speakers(data):
    return set(read_table(data / "utt2spk").values())


def test_the_open_corpus_s_folds_test_everyone_once_and_never_on_what_was_heard(tmp_path, shared, open_work_dir):
    conf = tmp_path / "conf/experiments"
    conf.mkdir(parents=True)
    (conf / "quick.yaml").write_text("sets: {train_clean: {}, dev: {}, test: {}}\n")  # mixing is not the point
    options = ("--corpus=open", f"--corpus-dir={shared}/corpora", "--folds=3", "--systems=mfcc_mvn_penalty")
    options += (f"--experiment={conf}/quick.yaml", "--nj=1")
    recipe(open_work_dir, *options, "--stop-stage=0")
    run(ROOT / "local/prepare_data.sh", *options, f"--work-dir={open_work_dir}")
    tested = []
    for fold in sorted(open_work_dir.glob("data/open_quick_fold*")):
        train, nodev, dev, test = (speakers(fold / n) for n in ("train_clean", "train_clean_nodev", "dev", "test"))
        assert dev and test.isdisjoint(train | nodev | dev) and dev.isdisjoint(nodev) and train == nodev | dev
        assert len(test & {"george", "jackson", "lucas", "nicolas", "theo", "yweweler"}) == 2
        tested += read_table(fold / "test/utt2uniq").values()
    splits = (open_work_dir / "data/open/speech" / name for name in ("train", "dev", "test"))
    assert sorted(tested) == sorted(key for split in splits for key in read_table(split / "text"))


def test_own_data_is_folded_and_the_counts_are_pooled(tmp_path):
    options = (*tiny_run(tmp_path), "--folds=3", "--train=both", "--sweep=decoder.insertion_penalty=0,5000")
    corpus = tmp_path / "corpus"
    multi = DataDir.read(tone_data_dir(corpus / "train_multi", ["up", "down"], 15, 0))
    write_tables(corpus / "test", utt2snr=dict.fromkeys(read_table(corpus / "test/text"), "clean"))  # train has none
    assert "Known" not in recipe(tmp_path, *options).stdout

    words = sum(len(text.split()) for name in ("train", "test") for text in read_table(corpus / name / "text").values())
    assert [(row["training"], row["words"]) for row in results(tmp_path)] == [
        ("clean", str(words)),
        ("multi", str(words)),
    ]
    errors = 0
    for number in (1, 2, 3):
        fold = tmp_path / f"data/kaldi_fold{number}of3"
        heard = set().union(*(speakers(path) for path in fold.iterdir() if path.name != "test"))
        assert len(speakers(fold / "test")) == 2 and heard.isdisjoint(speakers(fold / "test"))
        assert speakers(fold / "train_multi") == set(multi.speakers()) - speakers(fold / "test")
        [scored] = tmp_path.glob(f"exp/kaldi_fold{number}of3/*/clean/decode_test/wer")
        errors += int(scored.read_text().split("[ ")[1].split()[0])
    assert sum(int(results(tmp_path)[0][kind]) for kind in ("sub", "del", "ins")) == errors
    assert len(list(tmp_path.glob("exp/kaldi_3folds/report/systems/tiny_swept_clean_tuning_fold?.csv"))) == 3


def test_known_and_new_speakers_get_a_figure_each(tmp_path):
    options, test = tiny_run(tmp_path), tmp_path / "corpus/test"
    text, speaker_of = read_table(test / "text"), read_table(test / "utt2spk")
    known = min(text)
    write_tables(test, utt2spk=speaker_of | {known: "s00"}, text=text | {known: f"{text[known]} up"})  # one deletion
    assert "Test speakers are also in training" in recipe(tmp_path, *options).stdout
    with open(tmp_path / "exp/kaldi/report/overview.csv") as stream:
        [row] = csv.DictReader(stream)
    assert (row["Known"], row["New"]) == (f"{100 - 100 / (len(text[known].split()) + 1):.1f}", "100.0")


@pytest.mark.parametrize(
    ("option", "message"),
    [("--folds=1", "at least 2"), ("--folds=7", "the corpus has 6"), ("--corpus=aurora2", "needs --corpus open")],
)
def test_impossible_folds_are_refused(tmp_path, option, message):
    assert message in recipe(tmp_path, *tiny_run(tmp_path), "--folds=2", option, ok=False).stderr
