from collections import Counter

import numpy as np
import pytest
from helpers import ROOT, run, tone_data_dir, vowel, write_wav
from scipy import signal

from pyfront import PyfrontError
from pyfront.corpus.channels import apply_channel
from pyfront.corpus.levels import active_level, rms_level
from pyfront.corpus.mixing import Conditions, Mixer
from pyfront.corpus.noises import load_noise
from pyfront.io.audio import encode_wav, read_audio
from pyfront.io.datadir_repair import validate


@pytest.fixture(scope="module")
def fant(shared):
    return {path.stem: np.fromfile(path, "<i2").astype(float) for path in (shared / "reference/fant").glob("*.raw")}


def agreement(ours, theirs):
    return 10 * np.log10(np.sum(theirs**2) / np.sum((ours - theirs) ** 2))


def test_levels_are_fants(fant):
    assert active_level(apply_channel("g712", fant["speech"], 8000), 8000) == pytest.approx(-27.15, abs=0.02)
    assert rms_level(apply_channel("g712", fant["noise"], 8000)[1000:21000]) == pytest.approx(-25.55, abs=0.02)


def test_g712_is_fants_sample_by_sample(fant):
    mixer = Mixer(fant["speech"], 8000, Conditions(channel="g712"), "x")
    assert agreement(mixer.clean, fant["g712"]) > 60
    assert agreement(mixer.add(fant["noise"], 1000, 5), fant["g712_snr5"]) > 50


def test_mirs_is_fants_in_magnitude(fant):
    mixer = Mixer(fant["speech"], 8000, Conditions(channel="mirs"), "x")
    for ours, name in ((mixer.clean, "mirs"), (mixer.add(fant["noise"], 1000, 5), "mirs_snr5")):
        hertz, own = signal.welch(ours, 8000)
        difference = 10 * np.log10(own / signal.welch(fant[name], 8000)[1])
        assert np.abs(difference[(hertz > 200) & (hertz < 3500)]).max() < 0.5


def test_the_active_level_leaves_pauses_out():
    tone = 3277 * np.sin(np.arange(80000.0))
    assert active_level(np.pad(tone, (0, 80000)), 8000) == pytest.approx(rms_level(tone), abs=0.2)


@pytest.mark.parametrize("rate", [8000, 16000])
@pytest.mark.parametrize("level", ["p56", "rms"])
def test_the_snr_is_the_one_asked_for(rate, level):
    mixer = Mixer(vowel(2, rate), rate, Conditions(channel="g712", level=level), "x")
    added = mixer.mix(load_noise("pink", None, rate), 7, ["x"]) - mixer.clean
    speech = active_level(mixer.clean, rate) if level == "p56" else rms_level(mixer.clean)
    assert speech - rms_level(added) == pytest.approx(7, abs=0.01)


def test_noise_comes_only_from_its_span():
    mixer = Mixer(vowel(), 8000, Conditions(level="rms", noise_span=(0.5, 1)), "x")
    halves = np.concatenate([np.sin(step * np.arange(3000)) for step in (np.pi / 8, np.pi / 2)])
    added = [mixer.mix(halves, 0, [str(seed)]) - mixer.clean for seed in range(5)]
    assert all(np.abs(noise[2:] + noise[:-2]).max() < 1e-6 * noise.std() for noise in added)  # a period of four
    with pytest.raises(PyfrontError, match="digital silence"):
        mixer.mix(np.zeros(9000), 0, ["x"])


def test_channels_have_their_shapes():
    def gains(name, key=""):
        return 20 * np.log10(np.abs(np.fft.rfft(apply_channel(name, signal.unit_impulse(8000, "mid"), 8000, key))))

    assert gains("lowpass125")[125] == pytest.approx(-3, abs=0.05)
    telephones = np.array([gains("telephone", str(key))[[50, 1000, 3950]] for key in range(400)])
    assert len(np.unique(telephones[:, 1])) == 41
    assert (telephones[:, 1:2] - telephones[:, [0, 2]]).min() > 5


def test_a_channel_s_strength_scales_its_response_in_decibels():
    impulse = signal.unit_impulse(8000, "mid")
    full, half = (np.abs(np.fft.rfft(apply_channel("telephone", impulse, 8000, "x", s)))[400:3200] for s in (1, 0.5))
    np.testing.assert_allclose(20 * np.log10(half), 10 * np.log10(full), atol=0.05)


def test_telephone_speech_has_its_band_and_lies_over_the_line_s_noise():
    impulse = 3e4 * signal.unit_impulse(8000, "mid")
    narrow = Mixer(impulse, 8000, Conditions(band=(300, 3400)), "x").clean
    gains = 20 * np.log10(np.abs(np.fft.rfft(narrow)) / 3e4)
    assert gains[[300, 1000, 3400]] == pytest.approx([-3, 0, -3], abs=0.2) and gains[[100, 3950]].max() < -20
    lined = Mixer(impulse, 8000, Conditions(band=(300, 3400), line_noise=35), "x").clean
    assert rms_level(narrow) - rms_level(lined - narrow) == pytest.approx(35, abs=0.2)


def test_one_word_is_cut_out_of_background_and_clicks_and_keeps_its_closure():
    word = np.concatenate([vowel(0.2), np.zeros(800), 0.3 * vowel(0.1)])
    clip = np.pad(word, 4000) + 60 * np.random.RandomState(0).randn(len(word) + 8000)
    clip[500:520] += 6000
    lengths = [len(Mixer(clip, 8000, Conditions(margins=(0, 0), one_word=one), "x").clean) for one in (False, True)]
    assert lengths[0] > 0.95 * len(clip) and lengths[1] == pytest.approx(len(word) + 320, abs=160)


@pytest.mark.parametrize(
    "settings", [{"band": (3400, 300)}, {"band": ()}, {"line_noise": -1}, {"one_word": True}, {"channel_strength": 0.5}]
)
def test_conditions_that_make_no_sense_are_named(settings):
    with pytest.raises(PyfrontError, match=next(iter(settings))):
        Conditions(**settings)


def test_the_sweeping_siren_never_repeats():
    def likeness(name):
        """The closest match of its first two seconds, anywhere later."""
        sound = load_noise(name, None, 8000)
        return np.abs(signal.correlate(sound[8000:], sound[:16000], "valid")).max() / np.square(sound[:16000]).sum()

    assert likeness("sweeping_siren") < 0.3 and likeness("siren") > 0.9


def test_the_chirp_sweeps_the_band_every_32_ms():
    chirp = load_noise("chirp", None, 8000)
    np.testing.assert_array_equal(chirp[:256], chirp[256:512])
    peaks = [np.abs(np.fft.rfft(chirp[start : start + 32] * np.hanning(32), 8000)).argmax() for start in (48, 112, 176)]
    np.testing.assert_allclose(peaks, [1000, 2000, 3000], atol=30)


def test_a_loud_mixture_is_scaled_not_clipped():
    assert np.frombuffer(encode_wav(np.array([65534.0, -20000.0]), 8000)[44:], "<i2").tolist() == [32767, -10000]


def test_sharing_gives_each_condition_an_equal_part():
    plan = Conditions(("a", "b"), ("clean", 5), share="conditions").plan(map(str, range(40)))
    assert list(Counter(condition for [condition] in plan.values()).values()) == [10] * 4


def test_the_step_works_on_any_data_dir_whatever_the_job_count(tmp_path):
    data = tone_data_dir(tmp_path / "data", ["x", "y"], 5, 0)
    write_wav(tmp_path / "noises/KITCHEN/ch01.wav", 300 * np.random.RandomState(0).randn(44100, 2), 44100)
    sounds = []
    for jobs in (1, 9):
        out = tmp_path / str(jobs) / "noisy"
        run(ROOT / "steps/add_noise.sh", "--nj", jobs, "--snrs", "clean -5", data, tmp_path / "noises", out)
        noisy = validate(out, ["wav.scp", "text"])
        assert Counter(map(noisy.condition, noisy.utterances)) == {("KITCHEN", "clean"): 5, ("KITCHEN", "-5"): 5}
        sounds.append(np.concatenate([read_audio(entry).samples for entry in noisy["wav.scp"].values()]))
    np.testing.assert_array_equal(*sounds)
    assert "already holds" in run(ROOT / "steps/add_noise.sh", out, tmp_path / "noises", data, ok=False).stderr
