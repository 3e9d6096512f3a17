"""Audio means the same at every entrance."""

import struct

import numpy as np
import pytest
import soundfile
from helpers import ROOT, vowel, write_wav

from pyfront import PyfrontError, Recognizer, load_frontend
from pyfront.corpus.mixing import Conditions, Mixer
from pyfront.io.audio import read_audio_file
from pyfront.io.containers import pcm_header
from pyfront.io.segments import Source
from pyfront.io.utterances import AudioOptions, UtteranceReader

SPEECH = soundfile.read(ROOT / "tests/released/speech.flac", dtype="int16")[0]
WORDS = "up down down up"
FORMS = {
    "int16": lambda x: x,
    "list": lambda x: x.tolist(),
    "floats": lambda x: x.astype(float),
    "unit": lambda x: x / 32768,
    "unit32": lambda x: np.float32(x / 32768),
}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@pytest.fixture(scope="module")
def recognizer():
    return Recognizer.load(ROOT / "tests/released/d9975fd/best.mdl")


def streamed(recognizer, chunks, **options):
    return " ".join(filter(None, (result.text for result in recognizer.recognize_stream(chunks, **options))))


@each_form
def test_every_form_gives_the_same_features_and_words(form, recognizer):
    frontend = load_frontend("mfcc")
    np.testing.assert_array_equal(frontend(form(SPEECH)), frontend(SPEECH))
    assert recognizer.recognize(form(SPEECH), rate=8000.0).text == WORDS
    chunks = [form(chunk) for chunk in np.array_split(np.pad(SPEECH, (800, 0)), 70)]
    assert streamed(recognizer, chunks, rate=np.float64(8000)) == WORDS


@each_form
@pytest.mark.parametrize("noise_form", ["int16", "unit"])
def test_the_mixer_mixes_alike_and_keeps_the_caller_s_scale(form, noise_form):
    noise = np.int16(np.random.RandomState(0).randn(40000) * 9000)
    conditions, scale = Conditions(channel="g712", margins=(0.1, 0.1)), np.max(form(SPEECH)) / SPEECH.max()
    expected = Mixer(SPEECH.astype(float), 8000, conditions, "a").mix(noise.astype(float), 5, ["a"])
    mixture = Mixer(form(SPEECH), 8000.0, conditions, "a").mix(FORMS[noise_form](noise), 5, ["a"])
    np.testing.assert_allclose(mixture / scale, expected, atol=1e-2)


def test_a_stream_on_the_16_bit_scale_may_open_with_tiny_fractions(recognizer):
    faint = np.random.RandomState(0).randn(2400) * 0.2
    assert streamed(recognizer, [faint, SPEECH.astype(float), faint]) == WORDS


def test_silent_integers_do_not_settle_a_stream_s_scale(recognizer):
    assert streamed(recognizer, [np.zeros(0, np.int16), [0] * 800, SPEECH / 32768]) == WORDS


def test_near_silence_in_a_file_is_not_taken_for_floats():
    frontend, faint = load_frontend("mfcc"), np.float32(np.random.RandomState(0).randn(800) * 0.3)
    np.testing.assert_array_equal(frontend.features_of_pcm(faint), frontend.compute(faint))


@pytest.mark.parametrize(
    ("samples", "fault"),
    [
        (bytearray(4000), "frombuffer"),
        (memoryview(bytes(4000)), "frombuffer"),
        (np.full(4000, 128, np.uint8), "uint8"),
        (SPEECH.astype(np.int32) << 16, "far past the 16-bit scale"),
        (np.c_[SPEECH, SPEECH], "one channel"),
        (np.full(4000, np.nan), "NaN"),
    ],
    ids=range(6),
)
def test_what_cannot_be_samples_is_refused_everywhere(samples, fault, recognizer):
    entrances = load_frontend("mfcc"), recognizer.recognize, recognizer.listen().push
    for entrance in (*entrances, lambda given: Mixer(given, 8000, Conditions(), "a")):
        with pytest.raises(PyfrontError, match=fault):
            entrance(samples)


@pytest.mark.parametrize("rate", [8000.5, 0, "8000", float("nan")])
def test_a_rate_must_be_a_whole_number(rate, recognizer):
    with pytest.raises(PyfrontError, match="whole number of Hz"):
        recognizer.recognize(SPEECH, rate)


def test_the_mixer_needs_the_response_of_a_room_that_its_conditions_name(tmp_path):
    conditions = Conditions(rooms=("hall",))
    with pytest.raises(PyfrontError, match="room=FILE"):
        Mixer(SPEECH, 8000, conditions, "a")
    echo = write_wav(tmp_path / "hall.wav", np.r_[16000, np.zeros(399), 4000, np.zeros(99)], subtype="FLOAT")
    wet, dry = Mixer(SPEECH, 8000, conditions, "a", echo).clean, SPEECH.astype(float)
    assert np.corrcoef(wet[: len(dry)], dry + 0.25 * np.r_[np.zeros(400), dry[:-400]])[0, 1] > 0.999


def test_a_headerless_file_needs_its_rate(tmp_path, recognizer):
    np.repeat(SPEECH, 2).astype("<i2").tofile(tmp_path / "a.pcm")
    source = Source("a", str(tmp_path / "a.pcm"))
    for read in (recognizer.recognize_file, lambda _: UtteranceReader(8000, AudioOptions()).read(source)):
        with pytest.raises(PyfrontError, match="--raw-rate"):
            read(tmp_path / "a.pcm")
    assert recognizer.recognize_file(tmp_path / "a.pcm", raw_rate=16000).text == WORDS
    assert len(UtteranceReader(8000, AudioOptions(allow_downsample=True, raw_rate=16000)).read(source)) == len(SPEECH)


def test_the_steps_take_the_first_channel_that_is_not_silent(tmp_path):
    reader = UtteranceReader(8000, AudioOptions())
    for number in (2, 0):
        samples = np.zeros((len(SPEECH), 3))
        samples[:, number] = SPEECH
        source = Source("a", str(write_wav(tmp_path / f"{number}.wav", samples)))
        np.testing.assert_array_equal(reader.read(source), SPEECH)


@pytest.mark.parametrize("pack", [lambda x: x & 0xFFFFFF, lambda x: x, lambda x: x << 8], ids=["zero", "sign", "high"])
def test_24_bits_in_four_bytes_are_read_wherever_they_lie(pack, tmp_path):
    values = np.c_[vowel(), -vowel(seed=1)].astype(np.int64) * 256 + 77
    data = (pack(values) & 0xFFFFFFFF).astype("<u4").tobytes()
    fields = b"RIFF", 36 + len(data), b"WAVEfmt ", 16, 1, 2, 8000, 64000, 8, 24, b"data", len(data)
    (tmp_path / "a.wav").write_bytes(struct.pack("<4sI8sIHHIIHH4sI", *fields) + data)
    np.testing.assert_array_equal(read_audio_file(tmp_path / "a.wav").samples, values / 256)


def test_a_file_of_floats_on_the_16_bit_scale_is_read_as_such(tmp_path):
    soundfile.write(tmp_path / "a.wav", SPEECH.astype(float), 8000, "FLOAT")
    np.testing.assert_array_equal(read_audio_file(tmp_path / "a.wav").samples[:, 0], SPEECH)


def test_an_extensible_header_can_start_a_live_pipe(tmp_path):
    path = write_wav(tmp_path / "a.wav", np.zeros((10, 6)), format="WAVEX")
    with open(path, "rb") as stream:
        assert pcm_header(stream, path.stat().st_size) == (path.stat().st_size - 120, 6, 8000, 120)


def test_pops_in_muted_audio_are_no_words(recognizer):
    muted = np.zeros(24000, np.int16)
    muted[[*range(6000, 6100), *range(8000, 8060)]] = np.random.RandomState(0).randint(-9000, 9000, 160)
    assert streamed(recognizer, [muted, SPEECH]) == WORDS
