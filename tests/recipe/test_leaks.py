"""Speakers and recordings stay apart between training and test, and nothing is fitted on a test set."""

import shutil
from collections import Counter
from itertools import chain

import numpy as np
import pytest
from helpers import ROOT, edit, recipe, results, run, tiny_run, tone_data_dir, tone_string, write_tables, write_wav

from pyfront.corpus import open_speech
from pyfront.io.archives import read_matrices
from pyfront.io.tables import read_table
from pyfront.recipe.leaks import Recordings

SPLITS = ("train", "dev", "test")


@pytest.mark.parametrize("isolated", [False, True])
def test_the_open_corpus_has_each_speaker_in_one_split(shared, isolated):
    new, known = (
        [open_speech.recipes(shared / "corpora", split, isolated, is_known) for split in SPLITS]
        for is_known in (False, True)
    )
    splits_of = [Counter(one for split in own for one in {r.speaker for r in split}) for own in (new, known)]
    assert set(splits_of[0].values()) == {1} and all(new)
    assert sum(count == 3 for count in splits_of[1].values()) == 6
    assert sorted(chain(*new)) == sorted(chain(*known))  # so folds do not depend on the split


def test_only_ras_tests_on_known_speakers(shared, open_work_dir):
    options = "--corpus=open", f"--corpus-dir={shared}/corpora", "--stop-stage=0"
    for name in ("tapers", "mel_lpc", "amfcc", "auditory"):
        said = recipe(open_work_dir, *options, f"--experiment={name}", "--known-speakers", ok=False).stderr
        assert "tests on new speakers; leave out --known-speakers" in said
    recipe(open_work_dir, *options, "--experiment=ras")
    train, test = (read_table(open_work_dir / f"data/open/isolated_known/{one}/spk2utt") for one in ("train", "test"))
    assert train.keys() == test.keys()


@pytest.fixture
def takes(tmp_path):
    """The options of a run on folders of words whose files are named as in `take2.kim.wav`."""
    rng = np.random.RandomState(0)
    for index, word in enumerate(("up", "down")):
        for name in (f"take{take}.{speaker}" for speaker in ("kim", "lee", "max", "noa") for take in range(3)):
            write_wav(tmp_path / f"corpus/{word}/{name}.wav", tone_string([index], rng))
    (tmp_path / "tiny.yaml").write_text("from: mfcc_cmn\nmodel: {schedule: [{passes: 2}]}\n")
    return tmp_path, "--corpus=words", f"--corpus-dir={tmp_path}/corpus", f"--systems={tmp_path}/tiny.yaml", "--nj=1"


def test_clips_are_split_only_once_their_speakers_are_named(takes):
    def people(folder):
        return {path.split(".")[-2] for path in read_table(takes[0] / "data" / folder / "wav.scp").values()}

    for folds in ([], ["--folds=2"]):
        assert "--speaker-pattern" in recipe(*takes, *folds, ok=False).stderr
    assert "finds no speaker in down/take0.kim" in recipe(*takes, "--speaker-pattern=_(.*)", ok=False).stderr
    recipe(*takes, r"--speaker-pattern=\.(\w+)", "--folds=2", "--stop-stage=1")
    for fold in ("words_fold1of2", "words_fold2of2"):
        assert len(people(f"{fold}/test")) == 2 and not people(f"{fold}/test") & people(f"{fold}/train_clean")
    assert "by 24 speakers" in recipe(*takes, "--distinct-speakers", "--stop-stage=0").stderr


def test_a_listed_split_of_unnamed_speakers_runs_and_claims_nothing(takes):
    listed = (
        f"{word}/take{take}.{who}.wav\n" for word in ("up", "down") for take in range(3) for who in ("kim", "lee")
    )
    (takes[0] / "corpus/testing_list.txt").write_text("".join(listed))
    report = takes[0] / "exp/words/report/report.md"
    assert "the test speakers are not named" in recipe(*takes).stdout and "There are no intervals" in report.read_text()
    assert "--speaker-pattern" in recipe(*takes, "--folds=2", ok=False).stderr
    recipe(*takes, "--distinct-speakers")
    assert "the 12 test speakers" in report.read_text()


def test_folds_refuse_a_part_of_the_corpus_without_speakers(tmp_path):
    options = *tiny_run(tmp_path), "--folds=2", "--stop-stage=1"
    (tmp_path / "corpus/test/utt2spk").unlink()
    assert "4 utterances are each their own speaker" in recipe(tmp_path, *options, ok=False).stderr
    recipe(tmp_path, *options, "--distinct-speakers")


def test_shared_recordings_are_found_by_id_by_content_and_by_overlap(tmp_path):
    files = [write_wav(tmp_path / f"{n}.wav", np.random.RandomState(n).randn(32000) * 99) for n in range(4)]
    copy = shutil.copy(files[1], tmp_path / "copy.wav")

    def data(name, **rows):
        segments = {key: f"{key} {start} {end}" for key, (_, start, end, _) in rows.items()}
        tables = {"wav_scp": {key: row[0] for key, row in rows.items()}, "text": {k: r[3] for k, r in rows.items()}}
        return Recordings(write_tables(tmp_path / name, segments=segments, utt2spk=dict.fromkeys(rows, "s"), **tables))

    train = data("train", a=(files[0], 0, 2, "up"), b=(files[1], 0, -1, "up"), c=(files[2], 0, 1, "up"))
    test = data(
        "test",
        inside=(files[0], 0.5, 1.5, "go"),
        neighbour=(files[0], 1.9, 4, "go"),
        copied=(copy, 0, -1, "go"),
        a=(files[3], 0, 1, "down"),  # the same id, but another utterance
        c=(files[3], 1, 2, "UP"),
    )
    assert train.shared_with(test) == {
        "c": "the same id or utt2uniq",
        "copied": "the same audio as b",
        "inside": "the same audio as a",
    }


def test_a_command_does_not_hide_a_file_and_ids_that_start_anew_are_no_leak(tmp_path):
    files = [write_wav(tmp_path / f"{n}.wav", np.random.RandomState(n).randn(800) * 99) for n in range(7)]

    def data(name, entries, words):
        tables = {"wav_scp": dict(enumerate(entries)), "text": dict(enumerate(words))}
        return Recordings(write_tables(tmp_path / name, utt2spk=dict.fromkeys(range(4), "s"), **tables))

    train, test = data("train", files[:4], "abcd"), data("test", [*files[4:], f"sox {files[1]} -t wav - |"], "axyb")
    assert train.shared_with(test) == {"3": "the same audio as 1"}


def test_rejection_needs_speakers_to_hold_out(tmp_path):
    options = *tiny_run(tmp_path), "--reject", "--stop-stage=4"
    (tmp_path / "corpus/train/utt2spk").unlink()
    assert "--reject holds speakers out, but 12 utterances" in recipe(tmp_path, *options, ok=False).stderr
    recipe(tmp_path, *options, "--distinct-speakers")


def test_a_run_refuses_to_tune_on_its_test_recordings(tmp_path):
    options = *tiny_run(tmp_path), "--sweep=decoder.insertion_penalty=0,-5"
    shutil.copytree(tmp_path / "corpus/test", tmp_path / "corpus/dev")
    said = recipe(tmp_path, *options, ok=False).stderr
    assert "4 test utterances are recordings that training or tuning would use, in dev and in test" in said
    assert not list(tmp_path.glob("exp/**/*.mdl"))


def test_results_count_the_words_of_training_speakers(tmp_path):
    options = tiny_run(tmp_path)
    edit(tmp_path / "corpus/test/utt2spk", "s11-001 s11", "s11-001 s00")
    recipe(tmp_path, *options, "--stop-stage=6")
    words = read_table(tmp_path / "corpus/test/text")["s11-001"].split()
    assert [row["known_speaker_words"] for row in results(tmp_path)] == [str(len(words))]


def test_a_transform_is_fitted_only_on_the_data_dir_that_is_named(tmp_path):
    train, test = (tone_data_dir(tmp_path / name, ["up"], 3, seed) for seed, name in enumerate(("train", "test")))
    system = "--system=mfcc@transforms=[{type: cmvn, per: global}]"
    assert "--learn-from" in run(ROOT / "steps/export_feats.sh", system, test, train, ok=False).stderr
    run(ROOT / "steps/make_feats.sh", system, train, test)
    step = ROOT / "steps/transform_feats.sh", system, test, tmp_path / "out"
    assert "--learn-from" in run(*step, ok=False).stderr
    run(*step, f"--learn-from={train}")
    trained, raw, out = (dict(read_matrices(f"scp:{data}/feats.scp")) for data in (train, test, tmp_path / "out"))
    for key, features in out.items():
        np.testing.assert_allclose(features, raw[key] - np.vstack(list(trained.values())).mean(axis=0), atol=1e-3)
