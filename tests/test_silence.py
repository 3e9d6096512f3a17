"""Silence before, after or within an utterance leaves its words as they were."""

import numpy as np
import pytest
from helpers import ROOT, command, recipe, results, run, tiny_run, write_tables, write_wav

from pyfront import Recognizer
from pyfront.corpus import joining, open_speech
from pyfront.dsp.silence import find_silences
from pyfront.io.archives import read_matrices
from pyfront.io.audio import read_audio_file

RELEASED = ROOT / "tests/released"
MODELS = [*sorted(RELEASED.glob("d9975fd/*.mdl")), RELEASED / "be21c07/hybrid.mdl"]
SPEECH = read_audio_file(RELEASED / "speech.flac").samples[:, 0]
FILLS = {
    "zeros": np.zeros,
    "an offset": lambda count: np.full(count, 7.0),
    "dither": lambda count: np.random.RandomState(count).randint(-1, 2, count),
    "hiss": lambda count: (4 * np.random.RandomState(count).randn(count)).round(),
}


def padded(sound, fill, before=2.0, after=2.0):
    return np.concatenate([FILLS[fill](round(8000 * before)), sound, FILLS[fill](round(8000 * after))])


def middles(result):
    return np.array([(word.start + word.end) / 2 for word in result.words])


@pytest.mark.parametrize("model", MODELS, ids=lambda path: path.stem)
def test_stored_models_give_the_same_words_on_the_recording_s_clock(model):
    recognizer = Recognizer.load(model)
    alone = recognizer.recognize(SPEECH)
    for fill in FILLS:
        for before, after in ((0.5, 0.5), (4, 0), (1.234, 4)):
            result = recognizer.recognize(sound := padded(SPEECH, fill, before, after))
            assert result.text == alone.text != "" and len(result.states) == len(recognizer.frontend(sound))
            np.testing.assert_allclose(middles(result), middles(alone) + before, atol=0.03)
            assert result.segments[0].start == 0 and result.segments[-1].end == pytest.approx(
                len(sound) / 8000, abs=0.05
            )


@pytest.mark.parametrize("fill", FILLS)
def test_a_silence_between_words_moves_only_the_later_ones(fill):
    recognizer = Recognizer.load(RELEASED / "d9975fd/mfcc_mvn.mdl")
    twice, apart = (recognizer.recognize(np.append(padded(SPEECH, fill, 0, gap), SPEECH)) for gap in (0, 3))
    assert apart.text == twice.text
    np.testing.assert_allclose(middles(apart) - middles(twice), np.repeat([0, 3], 4), atol=0.03)


def test_the_length_of_a_pause_in_the_room_s_own_noise_makes_no_difference():
    def left(seconds):
        sound = np.pad(SPEECH, 8000 * seconds) + 100 * np.random.RandomState(0).randn(len(SPEECH) + 16000 * seconds)
        return len(sound) - sum(end - start for start, end in find_silences(sound, 8000))

    assert abs(left(1) - left(4)) < 800 and abs(left(4) - len(SPEECH)) < 2400


def test_real_speech_comes_out_of_zeros_whole_and_is_mostly_left_alone(shared):
    strings = [joining.assemble(one).samples for one in open_speech.recipes(shared / "corpora", "test", False)]
    strings = [one + 0.01 * one.std() * np.random.RandomState(0).randn(len(one)) for one in strings]  # for their gaps
    plain = [sound for sound in strings if not find_silences(sound, 8000)]
    assert len(plain) > 0.9 * len(strings)
    for sound in plain:
        (_, start), (end, _) = find_silences(padded(sound, "zeros", 1, 1), 8000)
        assert abs(start - 8000) < 80 and abs(end - 8000 - len(sound)) < 80


def test_the_steps_agree_with_recognize_and_the_stored_features_stay_whole(tmp_path, capsys):
    model = RELEASED / "d9975fd/best.mdl"
    sounds = {"a": SPEECH, "b": padded(SPEECH, "zeros"), "c": padded(SPEECH, "hiss", 0.7, 3)}
    files = {key: write_wav(tmp_path / f"{key}.wav", sound) for key, sound in sounds.items()}
    data = write_tables(tmp_path / "data", wav_scp=files, utt2spk={key: key for key in files})
    run(ROOT / "steps/make_feats.sh", "--system=vts", "--nj=2", data)
    run(ROOT / "steps/decode.sh", "--nj=1", model, data, tmp_path / "out")
    assert (tmp_path / "out/hyp.ctm").read_text() == command(capsys, "recognize", "--times", model, *files.values()).out
    for key, features in read_matrices(f"scp:{data}/feats.scp"):
        np.testing.assert_array_equal(features, Recognizer.load(model).frontend(sounds[key], key))


def test_a_padded_corpus_trains_the_model_of_the_plain_one(tmp_path):
    options = *tiny_run(tmp_path), "--stop-stage=6"
    recipe(tmp_path / "plain", *options)
    for path in tmp_path.glob("corpus/*/wav/*.wav"):
        write_wav(path, padded(read_audio_file(path).samples[:, 0], "zeros", 1, 3))
    recipe(tmp_path / "padded", *options)
    plain, other = (Recognizer.load(tmp_path / name / "exp/kaldi/tiny/clean").model for name in ("plain", "padded"))
    np.testing.assert_allclose(other.means, plain.means, atol=0.1)
    assert results(tmp_path / "padded") == results(tmp_path / "plain")
