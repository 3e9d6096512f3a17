"""No speech gives no words."""

import io
import sys

import numpy as np
import pytest
from helpers import ROOT, command, write_wav

from pyfront import Recognizer
from pyfront.corpus import joining, open_speech
from pyfront.corpus.noises import list_noises, load_noise
from pyfront.dsp.speech_presence import has_speech
from pyfront.io.audio import read_audio_file

MODEL, SPEECH = (
    ROOT / "tests/released/d9975fd/mfcc_mvn.mdl",
    read_audio_file(ROOT / "tests/released/speech.flac").samples[:, 0],
)
HISS = 300 * np.random.RandomState(0).randn(16000)
HUM = HISS / 10 + sum(1000 / k * np.sin(2 * np.pi * 120 * k * np.arange(16000) / 8000) for k in range(1, 12))


def trimmed(sound, decibels):
    energy = np.add.reduceat(sound.astype(float) ** 2, np.arange(0, len(sound), 80))
    loud = np.flatnonzero(energy >= energy.max() * 10 ** (-decibels / 10))
    return sound[80 * loud[0] : 80 * (loud[-1] + 1)]


def test_the_open_corpus_s_test_words_are_speech_however_they_are_cut(shared):
    recipes = open_speech.recipes(shared / "corpora", "test", False)
    strings = [(joining.assemble(one).samples, len(one.words)) for one in recipes]
    words = [(read_audio_file(file).samples[:, 0], 1) for one in recipes if one.form == "tight" for file in one.files]
    for clips in (strings, words):
        for cut in (lambda sound: sound, lambda sound: trimmed(sound, 30), lambda sound: trimmed(sound, 20)):
            lost = sum(count for sound, count in clips if not has_speech(cut(sound), 8000))
            assert 100 * lost / sum(count for _, count in clips) <= 0.3


@pytest.mark.parametrize("name", ["metro", "car", "train", "factory"])
def test_steady_noise_is_not(shared, name):
    noise = load_noise(name, list_noises(shared / "corpora/noise")[name], 8000)
    starts = np.linspace(0, len(noise) - 16000, 60).astype(int)
    assert np.mean([has_speech(noise[start : start + 16000], 8000) for start in starts]) <= 0.1


@pytest.mark.parametrize("sound", [np.zeros(8000), np.full(8000, 50), HISS, HUM, np.pad(HISS, 8000), np.tile(HISS, 12)])
def test_the_recognizer_says_nothing_unless_speech_is_assumed(sound):
    recognizer = Recognizer.load(MODEL)
    result = recognizer.recognize(sound)
    assert result.text == "" and [label.name for label in result.segments] == ["sil"]
    assert (
        len(result.states) == len(recognizer.frontend(sound)) and recognizer.recognize(sound, assume_speech=True).text
    )


def test_speech_is_found_late_in_a_long_recording():
    assert has_speech(np.concatenate([np.tile(HISS, 12), SPEECH]), 8000)


def test_a_silent_channel_floats_and_a_pipe_give_the_right_words(tmp_path, capsys, monkeypatch):
    recognizer = Recognizer.load(MODEL)
    words, stereo = recognizer.recognize(SPEECH).text, write_wav(tmp_path / "a.wav", np.outer(SPEECH, [0, 1]))
    assert recognizer.recognize(SPEECH / 32768).text == words != ""
    out, err = command(capsys, "recognize", "--times", MODEL, stereo)
    assert [line.split()[1::3] for line in out.splitlines()] == [["2", word] for word in words.split()]
    assert "channel 0 is silent" in err
    out, err = command(capsys, "recognize", "--channel=0", MODEL, stereo)
    assert out == "\n" and "channel 0 is silent" in err and "no speech" in err
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stereo.read_bytes())))
    assert command(capsys, "recognize", MODEL, "-").out == f"{words}\n"
