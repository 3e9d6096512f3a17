import numpy as np
import pytest
from helpers import ROOT, recipe, results, tone_string, vowel, write_wav

from pyfront import PyfrontError
from pyfront.corpus.word_folders import chosen_clips, find_clips, split_clips
from pyfront.io.datadir_repair import validate


@pytest.fixture
def corpus(tmp_path):
    rng = np.random.RandomState(0)
    for index, word in enumerate(["up", "down", "sí"]):
        for speaker in range(12):
            write_wav(tmp_path / f"corpus/{word}/s{speaker}_nohash_0.flac", tone_string([index], rng, 16000), 16000)
    write_wav(tmp_path / "corpus/_background_noise_/hum.wav", vowel(4))
    (tmp_path / "corpus/_background_noise_/README.md").write_text("Not a noise.\n")
    return tmp_path / "corpus"


def speakers(splits):
    return {split: {clip.speaker for clip in clips} for split, clips in splits.items()}


def test_the_chosen_words_run_by_the_lists_in_the_corpus_s_own_noise(tmp_path, corpus):
    (corpus / "testing_list.txt").write_bytes(
        b"up/s1_nohash_0.wav\r\ndown\\s1_nohash_0.wav\r\nother/s1_nohash_0.wav\r\n"
    )
    (corpus / "validation_list.txt").write_text("up/s2_nohash_0.wav\n")
    before, work = sorted(corpus.rglob("*")), tmp_path / "work"
    recipe(work, "--corpus=words", f"--corpus-dir={corpus}", "--words=up down", "--systems=mfcc_cmn", "--stop-stage=6")
    sets = {name: validate(work / "data/words" / name, ["text"]) for name in ("train_clean", "dev", "test")}
    assert sets["test"]["text"] == {"s1-down-0": "down", "s1-up-0": "up"} and sets["dev"].utterances == ["s2-up-0"]
    assert len(sets["train_clean"].utterances) == 21 and sorted(corpus.rglob("*")) == before
    rows = results(work)
    assert [(row["words"], row["wer"]) for row in rows if row["set"] == "test"] == [("2", "0.00")]
    assert len([row for row in rows if row["noise"] == "hum"]) == 7
    recipe(work, "--corpus=words", "--isolated", "--folds=2", "--stop-stage=1")
    assert len(validate(work / "data/words_fold2of2/test", []).utterances) == 18


def test_without_lists_the_speakers_are_kept_apart(corpus):
    found = speakers(split_clips(corpus, find_clips(corpus)))
    assert [len(found[split]) for split in ("train", "dev", "test")] == [9, 1, 2]
    assert len(set().union(*found.values())) == 12


def test_the_shared_clips_split_as_their_lists_say(shared):
    corpus = shared / "corpora/speech_commands"
    splits = split_clips(corpus, find_clips(corpus))
    assert [len(splits[split]) for split in ("train", "test")] == [1122, 487]
    assert sum(map(len, speakers(splits).values())) == 209


def test_mistakes_are_named(corpus):
    with pytest.raises(PyfrontError, match="did you mean 'down'"):
        find_clips(corpus, ["up", "donw"])
    with pytest.raises(PyfrontError, match="a folder of audio files for each word"):
        find_clips(corpus / "up")
    (corpus / "validation_list.txt").touch()
    with pytest.raises(PyfrontError, match=r"needs testing_list\.txt"):
        split_clips(corpus, find_clips(corpus))
    (corpus / "up").rename(corpus / "go up")
    with pytest.raises(PyfrontError, match="cannot hold a space: 'go up'"):
        find_clips(corpus)


def test_the_committed_list_gives_the_shared_split(shared):
    corpus = shared / "corpora/speech_commands"
    clips = find_clips(corpus)
    assert chosen_clips(ROOT / "conf/corpora/speech_commands_small.txt", corpus, clips) == split_clips(corpus, clips)


def test_a_list_chooses_the_clips_and_the_noises_go_by_name(tmp_path, corpus):
    (corpus / "testing_list.txt").write_text("up/s1_nohash_0.wav\n")
    (listing := tmp_path / "list").write_text(
        "# mine\ntrain up/s1_nohash_0\ndev up/s3_nohash_0\ntest down/s2_nohash_0.wav\n"
    )
    write_wav(corpus / "_background_noise_/fan.wav", vowel(4, seed=1))
    options = "--corpus=words", f"--corpus-dir={corpus}", f"--clips={listing}", "--stop-stage=1"
    options += (f"--noise-dir={corpus}/_background_noise_",)
    recipe(tmp_path / "work", *options, "--noises=fan")
    sets = {name: validate(tmp_path / "work/data/words" / name, []) for name in ("train_clean", "test", "test_own")}
    assert (sets["train_clean"].utterances, sets["test"].utterances) == (["s1-up-0"], ["s2-down-0"])
    assert set(sets["test_own"]["utt2noise"].values()) == {"fan"}
    assert "did you mean 'fan'" in recipe(tmp_path / "work", *options, "--noises=fans", ok=False).stderr
    listing.write_text("train up/s1_nohash_0\ntest up/s99_nohash_0\n")
    assert "lacks 1 clips" in recipe(tmp_path / "work", *options, ok=False).stderr
