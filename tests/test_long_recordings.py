"""Long audio is cut at its pauses, read block by block, and recognised piece by piece."""

import io
import os
import subprocess
import sys
import tracemalloc
from itertools import pairwise

import kaldialign
import numpy as np
import pytest
from helpers import ROOT, command, run, vowel, write_tables, write_wav
from hypothesis import given, settings
from hypothesis import strategies as st

from pyfront import PyfrontError, Recognizer
from pyfront.corpus import joining, open_speech
from pyfront.dsp.pauses import cut_at_pauses
from pyfront.dsp.resampling import resample
from pyfront.io.audio import open_audio_file, read_audio_file
from pyfront.io.tables import read_table
from pyfront.io.wav import wav_bytes
from pyfront.recognition.system import load_system
from pyfront.recognition.trained import Description

MODEL, SPEECH = (
    ROOT / "tests/released/d9975fd/best.mdl",
    read_audio_file(ROOT / "tests/released/speech.flac").samples[:, 0],
)


def spaced(sound, count, rate=8000, noises=(20,)):
    """`count` copies with pauses of many lengths, in a noise that steps through these levels; and where each starts."""
    rng, parts, starts = np.random.RandomState(0), [], []
    for number in range(count):
        pause = np.zeros(int(rate * (0.5, 0.8, 4, 0.6, 1.5)[number % 5]))
        starts.append(sum(map(len, parts)) + len(pause))
        part = np.concatenate([pause, sound])
        parts.append(part + noises[number * len(noises) // count] * rng.randn(len(part)))
    return np.concatenate(parts).round().astype(np.float32), np.array(starts)


LONG, STARTS = spaced(SPEECH, 10)


def cuts(blocks, rate=8000, **options):
    return [piece.start for piece in cut_at_pauses(blocks, rate, **options)]


@pytest.mark.parametrize("rate", [8000, 11025, 44100])
def test_cuts_fall_in_the_pauses_as_the_noise_changes(rate):
    word = vowel(1.2, rate)
    sound, starts = spaced(word, 30, rate, noises=(5, 400, 30))
    found = np.array(cuts([sound], rate))[:, None]
    assert not ((starts < found) & (found < starts + len(word))).any() and len(found) >= 20


@settings(max_examples=25)
@given(st.lists(st.integers(0, len(LONG)), max_size=30), st.sampled_from([3, 5.3, 12]))
def test_the_pieces_hold_every_sample_however_it_arrives(places, longest):
    pieces = list(cut_at_pauses(np.split(LONG, sorted(places)), 8000, longest))
    assert [piece.start for piece in pieces] == cuts([LONG], longest=longest)
    np.testing.assert_array_equal(np.concatenate([piece.samples for piece in pieces]), LONG)
    assert all(a.start + len(a.samples) == b.start for a, b in pairwise(pieces))
    assert all(4000 < len(piece.samples) <= longest * 8000 for piece in pieces)


@pytest.mark.parametrize("sound", [np.zeros(400_000), np.random.RandomState(0).randn(400_000) * 300, vowel(50)])
def test_sound_with_no_pause_is_cut_all_the_same(sound):
    assert np.diff([*cuts([sound]), len(sound)]).max() <= 12 * 8000


def test_a_short_recording_stays_whole_and_so_does_any_on_request():
    assert cuts([LONG[: 12 * 8000]]) == cuts([LONG], longest=np.inf) == [0] != cuts([LONG[: 12 * 8000 + 1]])
    with pytest.raises(PyfrontError, match="at least 3 seconds"):
        cuts([LONG], longest=np.nan)


@pytest.mark.parametrize("rate", [8000, 16000])
def test_word_times_are_on_the_recording_s_clock(tmp_path, rate):
    recognizer = Recognizer.load(MODEL)
    alone = recognizer.recognize(SPEECH).words
    result = recognizer.recognize_file(write_wav(tmp_path / "long.wav", resample(LONG, 8000, rate), rate))
    assert result.text.split() == [word.text for word in alone] * len(STARTS)
    middles = [start / 8000 + (word.start + word.end) / 2 for start in STARTS for word in alone]
    np.testing.assert_allclose([(word.start + word.end) / 2 for word in result.words], middles, atol=0.1)
    assert len(result.states) == len(recognizer.frontend(LONG))
    for word in result.words:
        assert result.states[round(50 * (word.start + word.end))] in recognizer.model.hmms[word.text].states


def test_joined_test_strings_lose_little_against_the_same_strings_alone(shared):
    recipes, rng = open_speech.recipes(shared / "corpora", "test", False), np.random.RandomState(0)
    strings = [joining.assemble(one).samples for one in recipes]
    strings = [1000 * one / one.std() for one in strings]
    strings = [one + (0.01, 0.1, 0.03)[n // 15 % 3] * one.std() * rng.randn(len(one)) for n, one in enumerate(strings)]
    system, model = load_system("mfcc"), Recognizer.load(shared / "reference/htk/before.mmf").model
    recognizer = Recognizer(model, Description(system.frontend, transforms=system.config.transforms))
    said = [word for one in recipes for word in one.words]
    alone, joined = (
        kaldialign.edit_distance(said, [word.text for result in results for word in result.words])["err_rate"]
        for results in (map(recognizer.recognize, strings), recognizer.recognize_stream(strings))
    )
    assert joined <= alone + 0.015 < 0.5


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.raw", "float.wav"])
def test_memory_does_not_grow_with_the_recording(tmp_path, name):
    def peak(minutes):
        sound = np.resize(LONG, minutes * 60 * 8000)
        path = write_wav(tmp_path / name, sound, subtype="FLOAT" if name == "float.wav" else "PCM_16")
        tracemalloc.start()
        with open_audio_file(path, 8000) as opened:
            blocks = (block[:, 0] for block in opened.blocks())
            if name == "a.wav":  # cutting knows nothing of formats
                blocks = (piece.samples for piece in cut_at_pauses(blocks, 8000))
            count = sum(map(len, blocks))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        np.testing.assert_array_equal(read_audio_file(path, 8000).samples[:, 0], sound)
        assert count == len(sound)
        return most

    assert peak(12) < 1.1 * peak(7)


def streamed(data):
    """As a recorder writes WAV, before it knows the length."""
    return data[:40] + b"\xff\xff\xff\xff" + data[44:]


WAV = wav_bytes(LONG.astype("<i2").tobytes(), 8000)


def test_words_come_while_the_pipe_is_still_open(tmp_path, capsys):
    expected = command(capsys, "recognize", "--times", MODEL, write_wav(tmp_path / "-.wav", LONG)).out.encode()
    words = [sys.executable, "-m", "pyfront", "recognize", "--times", MODEL, "-"]
    with subprocess.Popen(["timeout", "120", *words], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(streamed(WAV)[: 16000 * 14 + 1])
        process.stdin.flush()
        first = process.stdout.readline()
        assert first and process.poll() is None
        process.stdin.write(streamed(WAV)[16000 * 14 + 1 :])
        process.stdin.close()
        assert first + process.stdout.read() == expected
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("data", "remark"),
    [
        (WAV + b"LIST" + (100).to_bytes(4, "little") + b"x" * 100, ""),
        (WAV[:40] + (200_000).to_bytes(4, "little") + WAV[44:], "reading them all"),
        (WAV[:40] + (2000).to_bytes(4, "little") + WAV[44:], "reading them all"),
        (WAV[:-2000], "error: standard input: cut off"),
        (streamed(WAV)[:-1], "error: standard input: cut off"),
        (WAV + WAV, "error: standard input: several audio files"),
    ],
    ids=["tagged", "understated", "much understated", "cut off", "cut in a sample", "joined"],
)
def test_a_live_pipe_is_read_whole_or_refused(monkeypatch, capsys, data, remark):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    said = command(capsys, "recognize", MODEL, "-")
    assert remark in said.err and bool(said.err) == bool(remark) and said.out.count("\n") == 1
    whole = " ".join([Recognizer.load(MODEL).recognize(SPEECH).text] * len(STARTS))
    assert whole.startswith(said.out.strip()) if "error" in remark else said.out == f"{whole}\n"


def test_the_step_s_segments_give_the_words_and_times_of_recognize(tmp_path, capsys):
    stereo, hiss = np.outer(LONG, [0, 1]), 300 * np.random.RandomState(0).randn(200_000)
    sounds = {"talk": LONG, "stereo": stereo, "short": SPEECH, "hiss": hiss}
    files = {key: write_wav(tmp_path / f"{key}.wav", sound) for key, sound in sounds.items()}
    data, out = write_tables(tmp_path / "data", wav_scp=files | {"talk": f"cat {files['talk']} |"}), tmp_path / "cut"
    assert "no segments: hiss" in run(ROOT / "steps/segment.sh", "--nj=2", data, out).stderr
    assert sum(key.startswith("short") for key in read_table(out / "segments")) == 1
    run(ROOT / "steps/make_feats.sh", "--system=vts", "--nj=1", out)
    run(ROOT / "steps/decode.sh", "--nj=1", MODEL, out, tmp_path / "decode")
    expected = command(capsys, "recognize", "--times", MODEL, *map(files.get, sorted(files))).out
    assert (tmp_path / "decode/hyp.ctm").read_text() == expected and "stereo 2 " in expected

    assert "has segments already" in run(ROOT / "steps/segment.sh", out, tmp_path / "again", ok=False).stderr
    assert "already holds a data dir" in run(ROOT / "steps/segment.sh", data, data, ok=False).stderr
    assert os.listdir(data) == ["wav.scp"]
