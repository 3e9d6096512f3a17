import numpy as np
import pytest
from helpers import every_frontend, vowel
from scipy import special

from pyfront import load_frontend
from pyfront.dsp import suppression
from pyfront.dsp.suppression import Suppression, track_noise

RULES = ["spectral_subtraction", "wiener", "log_mmse"]
SPEECH = np.pad(vowel(0.5), 8000)
NOISY = np.float32(SPEECH + 1000 * np.random.RandomState(0).randn(len(SPEECH)))


@pytest.mark.parametrize("rule", RULES)
def test_gains_follow_their_equations(rule):
    snr = np.random.RandomState(0).lognormal(0.5, 2, (60, 5))
    expected, last = [], np.zeros(5)
    for gamma in snr:
        xi = 0.98 * last + 0.02 * np.maximum(gamma - 1, 0)
        gain = xi / (1 + xi)
        if rule == "log_mmse":
            gain = gain * np.exp(special.exp1(np.maximum(gain * gamma, 1e-300)) / 2)
        if rule == "spectral_subtraction":
            gain = np.sqrt(np.maximum(1 - 2 / gamma, 0))
        expected.append(np.clip(gain, 10 ** (-15 / 20), 1))
        last = expected[-1] ** 2 * gamma
    np.testing.assert_allclose(Suppression(rule).gains(snr, np.zeros(5)), expected, atol=1e-4)


def test_the_tracker_follows_a_rise_in_noise_and_ignores_a_burst():
    power = np.random.RandomState(0).exponential(size=(700, 200))
    power[100:115] *= 1000
    power[200:] *= 10
    levels = 10 * np.log10(track_noise(power, np.ones(200), np.zeros(200), 0.9).mean(axis=1))
    np.testing.assert_allclose(levels[[99, 115, 699]], [0, 0, 10], atol=1.5)


def test_a_gain_of_one_gives_the_signal_back():
    np.testing.assert_allclose(Suppression(floor=0).apply(NOISY[:12345], 8000), NOISY[:12345], atol=0.01)


@pytest.mark.parametrize("rule", RULES)
def test_the_snr_rises_and_blocks_change_nothing(rule, monkeypatch):
    cleaned = Suppression(rule).apply(NOISY, 8000)
    assert np.std(cleaned - SPEECH) < 0.7 * np.std(NOISY - SPEECH)
    monkeypatch.setattr(suppression, "_BLOCK_FRAMES", 20)
    np.testing.assert_allclose(Suppression(rule).apply(NOISY, 8000), cleaned, atol=0.01)


@pytest.mark.parametrize("name", every_frontend())
def test_it_goes_before_any_front_end(name):
    denoised = load_frontend({"type": name, "denoise": "wiener"})
    expected = load_frontend({"type": name})(Suppression("wiener").apply(NOISY, 8000))
    np.testing.assert_array_equal(denoised(NOISY), expected)
    assert np.isfinite(denoised(np.zeros(800))).all()
