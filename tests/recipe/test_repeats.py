"""Repeated trainings, and what the report says of them and of itself."""

import csv
import shlex
import shutil

import pytest
from helpers import ROOT, recipe, results, run, tiny_run, tone_data_dir, vowel, work_done, write_wav

from pyfront import Recognizer
from pyfront.steps.features import Entry, FeatureDir, seeded_subset
from pyfront.steps.provenance import data_checksums
from pyfront.steps.tune import choose


def table(report, name):
    with open(report / f"{name}.csv", encoding="utf-8") as stream:
        return list(csv.reader(stream))[1:]


def test_repeats_train_apart_share_their_features_and_are_pooled(tmp_path):
    write_wav(tmp_path / "noises/hum.wav", vowel(4))
    options = (*tiny_run(tmp_path), f"--noise-dir={tmp_path}/noises", "--verbose")
    shutil.rmtree(tmp_path / "corpus/train")
    tone_data_dir(tmp_path / "corpus/train", ["up", "down"], 40, 0)
    report, trained = tmp_path / "exp/kaldi/report", tmp_path / "exp/kaldi/tiny/clean"
    recipe(tmp_path, *options)
    once, plain = results(tmp_path), (trained / "final.mdl").read_bytes()
    top = (report / "report.md").read_text().partition("**")[0]
    assert "do not cover the variance between trainings" in top and "need 6 test speakers, and this run has 3" in top
    assert table(report, "descriptions") == [["tiny", "", "mfcc, cmvn, deltas; 16 states a word; 1 Gaussian a state"]]

    done = work_done(recipe(tmp_path, *options, "--repeats=2"))
    assert (done["Training"], done["Features"]) == (2, 0) and (trained / "final.mdl").read_bytes() == plain
    means = {Recognizer.load(trained / name).model.means.tobytes() for name in ("", "repeat1", "repeat2")}
    assert len(means) == 3 and "They also cover the variance" in (report / "report.md").read_text().partition("**")[0]
    assert [int(row["words"]) for row in results(tmp_path)] == [2 * int(row["words"]) for row in once]
    [each], [overview] = table(report, "repeats"), table(report, "overview")
    assert float(overview[-1]) == pytest.approx((float(each[2]) + float(each[3])) / 2, abs=0.11)

    made = dict(table(report, "provenance"))
    assert (
        list(made) == ["Command", "Commit", "Packages", "Corpus fingerprint", "Date"] and "numba " in made["Packages"]
    )
    if (ROOT / ".git").exists():
        assert made["Commit"][:10] == run("git", "-C", ROOT, "rev-parse", "HEAD").stdout[:10]
    assert not work_done(recipe(tmp_path, *shlex.split(made["Command"])[1:], "--verbose"))


def test_each_repeat_of_each_fold_is_tuned_apart(tmp_path):
    recipe(tmp_path, *tiny_run(tmp_path), "--folds=2", "--repeats=2", "--sweep=decoder.insertion_penalty=5000,0")
    report = tmp_path / "exp/kaldi_2folds/report"
    assert table(report, "choices") == [["tiny_swept", "clean", "decoder.insertion_penalty=0 (4)"]]
    assert len(list(report.glob("systems/tiny_swept_clean_tuning_fold?_repeat?.csv"))) == 4


def test_a_subset_depends_on_ids_alone_keeps_copies_together_and_loses_no_word():
    entries = [Entry(f"{n}-{copy}", "", None, ["rare" if n == 0 else "one"]) for n in range(100) for copy in "ab"]
    subsets = [{e.key for e in seeded_subset(entries, lambda key: key[:-2], number)} for number in range(1, 41)]
    assert all("0-a" in keys and 160 <= len(keys) < 200 for keys in subsets) and len(set(map(frozenset, subsets))) == 40
    assert all(f"{key[:-1]}a" in subsets[0] and f"{key[:-1]}b" in subsets[0] for key in subsets[0])
    assert {e.key for e in seeded_subset(entries[::-1], lambda key: key[:-2], 1)} == subsets[0]


@pytest.mark.parametrize(
    ("errors", "fewest", "earlier"), [([1, 0, 0], "b", "a"), ([60, 54, 50], "c", "b"), ([9, 9, 2], "c", "c")]
)
def test_a_later_candidate_can_be_made_to_earn_its_place(errors, fewest, earlier):
    wers = {name: count / 4 for name, count in zip("abc", errors)}
    assert (choose(wers, 400, False), choose(wers, 400, True)) == (fewest, earlier)


def test_the_fingerprint_follows_the_corpus_and_not_its_place(tmp_path):
    first, moved, other = (tone_data_dir(tmp_path / name, ["up"], 3, 0) for name in "abc")
    write_wav(next(other.glob("wav/*")), vowel())
    run(ROOT / "steps/make_feats.sh", "--config=mfcc", "--nj=1", first, other)
    run(ROOT / "steps/make_feats.sh", "--config=amfcc", "--nj=2", moved)
    first, moved, other = (data_checksums(data, FeatureDir(data)) for data in (first, moved, other))
    assert first == moved and other["tables"] == first["tables"] and other["audio"] != first["audio"]
