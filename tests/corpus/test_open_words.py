"""Connected words from the clips of Speech Commands."""

from collections import Counter

import numpy as np
import pytest
from helpers import ROOT, recipe, results, write_wav

from pyfront.corpus import connected_words
from pyfront.corpus.joining import Recipe, assemble
from pyfront.corpus.word_folders import Clip, find_clips
from pyfront.io.tables import read_table

LISTING = ROOT / "conf/corpora/speech_commands_small.txt"
SPLITS = ("train", "dev", "test")


def splits(clips, isolated=False, known_speakers=False):
    listed = connected_words.listed_speakers(LISTING)
    return [connected_words.recipes(clips, listed, split, isolated, known_speakers) for split in SPLITS]


@pytest.mark.parametrize("isolated", [False, True])
def test_every_clip_is_used_once_and_no_speaker_is_in_two_splits(shared, isolated):
    clips = find_clips(shared / "corpora/speech_commands")
    clips += [Clip("up", f"new{n}_nohash_0", f"new{n}") for n in range(200)]
    train, dev, test = splits(clips, isolated)
    assert Counter(file for one in (*train, *dev, *test) for file in one.files) == Counter(clip.path for clip in clips)
    speakers = [{one.speaker for one in split} for split in (train, dev, test)]
    assert sum(map(len, speakers)) == len(set().union(*speakers)) and max(len(one.words) for one in test) == (
        1 if isolated else 7
    )
    chosen_on = {
        line.split("/")[1][:8] for line in LISTING.read_text().splitlines() if line.startswith(("train", "dev"))
    }
    assert len(chosen_on) == 167 and chosen_on.isdisjoint(speakers[2]) and 42 + 60 < len(speakers[2]) < 42 + 100
    assert {one.speaker for one in splits(clips[::2])[2]} <= speakers[2]


def test_with_known_speakers_the_test_has_other_takes_of_training_speakers(shared):
    train, _, test = splits(find_clips(shared / "corpora/speech_commands"), True, True)
    assert len(test) > 50 and {one.speaker for one in test} <= {one.speaker for one in train}
    assert {one.files[0] for one in test}.isdisjoint(one.files[0] for one in train)


def test_joined_words_have_one_level_short_pauses_and_no_clicks(tmp_path):
    time, files = np.arange(16000) / 16000, []
    for number, level in enumerate((6000, 24000, 12000)):
        word = level * np.sin(2 * np.pi * 300 * time) * (abs(time - 0.5) < 0.15)
        hum = level / 200 * np.sin(2 * np.pi * 50 * time + 1 + number)
        files.append(str(write_wav(tmp_path / f"{number}.wav", word + hum, 16000)))
    sound = assemble(Recipe("k", "s", "", ["a"] * 3, files, "padded")).samples
    assert len(sound) / 8000 == pytest.approx(0.3 + 3 * 0.3 + 2 * 0.09 + 0.25, abs=0.03)
    levels = [sound[round(8000 * (0.35 + 0.39 * n)) :][:1600].std() for n in range(3)]
    assert levels == pytest.approx([12000 / 2**0.5] * 3, rel=0.03)
    join = sound[round(8000 * 0.625) : round(8000 * 0.675)]
    assert np.abs(np.diff(join)).max() < np.abs(join).max() / 10


def test_a_run_has_aurora_s_sets(shared, tmp_path):
    (tmp_path / "few.yaml").write_text("test_strings: 40\n")
    corpus = "--corpus=open_words", f"--corpus-dir={shared}/corpora/speech_commands", "--words=up left five"
    recipe(tmp_path, *corpus, "--systems=mfcc_mvn", f"--experiment={tmp_path}/few.yaml")
    rows = results(tmp_path)
    assert {row["set"] for row in rows} == {"A", "B", "C"} and "known_speaker_words" not in rows[0]
    assert set(" ".join(read_table(tmp_path / "data/open_words_few/test_b/text").values()).split()) == {
        "up",
        "left",
        "five",
    }
    assert np.mean([float(row["wer"]) for row in rows if row["snr"] == "clean"]) < 25
