"""Runs that keep to a grammar, and that refuse what they do not know."""

import csv
import json
import shutil

import numpy as np
import pytest
from helpers import ROOT, command, edit, recipe, results, run, tiny_run, tone_string, work_done, write_wav
from scipy.stats import norm

from pyfront import PyfrontError, Recognizer
from pyfront.io.tables import read_table
from pyfront.recognition.rejection import HeldOut, Thresholds
from pyfront.scoring.rejections import Judged, TradeOff

WORDS = ["up", "down", "left", "go"]


def test_a_grammar_and_its_imports_count_in_the_stamps_and_are_handed_on(tmp_path):
    (tmp_path / "main.gram").write_text("import <words.*>; public <one> = <word>; public <many> = <word>+;")
    (tmp_path / "words.gram").write_text("grammar words; public <word> = UP | DOWN | SIDEWAYS;")
    options = *tiny_run(tmp_path), "--grammar=main.gram", "--rule=one", "--stop-stage=6", "--verbose"
    said = recipe("work", *options, cwd=tmp_path, ok=False).stderr
    assert "lacks these words of the grammar: SIDEWAYS" in said and "Training" not in said
    edit(tmp_path / "words.gram", " | DOWN | SIDEWAYS", "")
    recipe("work", *options, cwd=tmp_path)
    decoded = tmp_path / "work/exp/kaldi/tiny/clean/decode_test"
    assert set(read_table(decoded / "text").values()) == {"up"}
    edit(tmp_path / "words.gram", "UP", "DOWN {low}")
    done = work_done(recipe("work", *options, cwd=tmp_path))
    assert (done["Training"], done["Decoding"]) == (0, 1)
    lines = [json.loads(line) for line in (decoded / "hyp.json").read_text().splitlines()]
    assert {one["key"]: (one["text"], *one["tags"]) for one in lines} == dict.fromkeys(
        read_table(decoded / "text"), ("down", "low")
    )

    shutil.copytree(tmp_path / "work/exp/repeat", tmp_path / "elsewhere")
    for name in ("main.gram", "words.gram"):
        (tmp_path / name).unlink()
    run(tmp_path / "elsewhere/run.sh")
    assert results(tmp_path / "elsewhere") == results(tmp_path / "work")


@pytest.fixture(scope="module")
def refusing(tmp_path_factory):
    """A run that has never heard `go`."""
    home, rng = tmp_path_factory.mktemp("refusing"), np.random.RandomState(0)
    for index, word in enumerate(WORDS):
        for speaker in range(20):
            write_wav(home / f"corpus/{word}/s{speaker}_nohash_0.wav", tone_string([index], rng))
    tested = (f"{word}/s{speaker}_nohash_0.wav\n" for word in WORDS for speaker in range(8))
    (home / "corpus/testing_list.txt").write_text("".join(tested))
    (home / "tiny.yaml").write_text("from: mfcc_cmn\nmodel: {schedule: [{passes: 3}]}\n")
    options = "--corpus=words", f"--corpus-dir={home}/corpus", f"--systems={home}/tiny.yaml", "--unknown-words=go"
    return home, recipe(home, *options, "--reject", "--nj=1").stderr


def test_unknown_words_are_refused_by_a_threshold_from_held_out_speakers(refusing):
    home = refusing[0]
    folder = home / "exp/words/tiny/clean"
    assert "go" not in Recognizer.load(folder).model.words
    for part in folder.glob("held_out/[0-9]"):
        trained, held = (set(read_table(part / f"data/{side}/spk2utt")) for side in ("train", "held_out"))
        assert held and not trained & held and trained | held == {f"s{speaker}" for speaker in range(8, 20)}
    thresholds = Recognizer.load(folder).description.thresholds
    assert (thresholds.speakers, len(thresholds.by_snr)) == (12, 4)
    stored = json.loads((folder / "decode_test/doubts.json").read_text())
    for key, path in read_table(home / "data/words/test/wav.scp").items():  # the step and the API agree
        result = Recognizer.load(folder, reject=True).recognize_file(path)
        assert result.refused == (stored["utterances"][key][0] > thresholds.at(5, stored["snrs"][key]))
    with pytest.raises(PyfrontError, match="cannot show a loss as small as 1%"):
        Recognizer.load(folder, reject=True, reject_loss=1)
    texts = read_table(folder / "decode_test/text", allow_empty=True)
    known = [text == key.split("-")[1] for key, text in texts.items() if "go" not in key]
    refused = [text == "" for key, text in texts.items() if "go" in key]
    assert sum(refused) >= 7 and np.mean(known) > 0.75
    with open(home / "exp/words/report/refusals.csv") as stream:
        row = next(csv.DictReader(stream))
    assert (row["Unknown utterances"], row["Unknown refused (%)"]) == ("8", f"{100 * np.mean(refused):.1f}")
    assert float(row["Right lost (%)"]) == pytest.approx(100 - 100 * np.mean(known), abs=0.1)
    assert (home / "exp/words/report/refusals.png").stat().st_size


def test_a_refusal_is_said_and_needs_asking_for(refusing, capsys):
    model, file = refusing[0] / "exp/words/tiny/clean", refusing[0] / "corpus/go/s0_nohash_0.wav"
    assert command(capsys, "recognize", model, file).out.strip()
    out, err = command(capsys, "recognize", "--reject", model, file)
    assert out == "\n" and "rejected the speech from 0.00 to" in err
    answer = json.loads(command(capsys, "recognize", "--reject", "--json", model, file).out)
    assert (answer["refused"], answer["words"]) == (True, []) and answer["alternatives"][0]["text"]
    with pytest.raises(PyfrontError, match="train it with --reject"):
        Recognizer.load(ROOT / "tests/released/d9975fd/best.mdl", reject=True)


def test_known_words_outside_the_grammar_are_refused(refusing, tmp_path):
    (tmp_path / "g").write_text("( up | down )")
    recognizer = Recognizer.load(
        refusing[0] / "exp/words/tiny/clean", reject=True, reject_loss=3, grammar=tmp_path / "g"
    )
    refused = {
        word: np.mean(
            [recognizer.recognize_file(refusing[0] / f"corpus/{word}/s{n}_nohash_0.wav").refused for n in range(8)]
        )
        for word in WORDS
    }
    assert refused["left"] == 1 and refused["go"] >= 7 / 8 and max(refused["up"], refused["down"]) <= 0.25


def test_examples_of_unknown_words_are_used_where_the_text_has_them(tmp_path):
    options = tiny_run(tmp_path)
    text = tmp_path / "corpus/train/text"
    text.write_text(text.read_text().replace("down", "<unk>"))
    recipe(tmp_path, *options, "--reject", "--stop-stage=4")
    recognizer, rng = (
        Recognizer.load(tmp_path / "exp/kaldi/tiny/clean", reject=True, reject_loss=20),
        np.random.RandomState(5),
    )
    known, unknown = (recognizer.recognize(tone_string([index], rng)) for index in (0, 1))
    assert unknown.refused and unknown.alternatives[0].text == "<unk>" and unknown.doubt > known.doubt + 500


@pytest.mark.parametrize("loss", [2, 5, 20])
@pytest.mark.parametrize("spread", [0, 0.7])
def test_a_threshold_keeps_to_its_loss_on_new_speakers_at_each_snr(loss, spread):
    """Doubts are normal, round a mean for each speaker and for each SNR, so the true loss of a threshold is known."""
    rng, means, lost = np.random.RandomState(0), {0: 2, 10: 1, 20: 0.5, 40: 0}, []
    for _ in range(60):
        speakers = dict(enumerate(spread * rng.randn(80)))
        utterances = [
            HeldOut(own + mean + rng.randn(), 1, str(speaker), snr)
            for speaker, own in speakers.items()
            for snr, mean in means.items()
            for _ in range(8)
        ]
        thresholds = Thresholds.of(utterances, 640)
        lost += [100 * norm.sf(thresholds.at(loss, snr), mean, np.hypot(1, spread)) for snr, mean in means.items()]
        assert thresholds.at(loss) == max(thresholds.at(loss, snr) for snr in means)
    assert np.mean(np.array(lost) <= loss) >= 0.92 and np.median(lost) > 0.4 * loss


def test_the_curve_counts_words_lost_and_utterances_caught():
    known = [Judged(doubt, right, False, False) for doubt, right in ((-3, 15), (0.5, 4), (2, 1))]
    curve = TradeOff([*known, *(Judged(doubt, 0, True, False) for doubt in (-4, -1, 1, 3))])
    assert (
        list(curve.as_set()[:2]) == [25, 50] and list(curve.at(5)[:2]) == [5, 50] and list(curve.at(0)[:2]) == [0, 25]
    )
