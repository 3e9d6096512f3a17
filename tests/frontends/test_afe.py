import numpy as np
import pytest
from helpers import random_model, vowel
from scipy import signal

from pyfront import Recognizer, load_frontend
from pyfront.dsp.mel_wiener import MelWiener, aggression, speech_flags, wiener_gains
from pyfront.frontends.afe import emphasise_pitch_pulses, equalise
from pyfront.recognition.trained import Description


def test_the_first_stage_follows_the_two_step_wiener_design():
    power = np.random.RandomState(0).exponential(100, (30, 3))
    speech = np.arange(30) >= 20
    power[speech] *= 50
    magnitudes = np.sqrt((power + np.vstack([power[:1], power[:-1]])) / 2)
    expected, denoised = [], 0
    for t, magnitude in enumerate(magnitudes):
        noise = magnitudes[: min(t + 1, 20)].mean(axis=0)
        eta = ((0.98 * denoised + 0.02 * np.maximum(magnitude - noise, 0)) / noise) ** 2
        eta = np.maximum((np.sqrt(eta) / (1 + np.sqrt(eta)) * magnitude / noise) ** 2, 10**-2.2)
        expected.append(np.sqrt(eta) / (1 + np.sqrt(eta)))
        denoised = expected[-1] * np.sqrt(power[t])
    np.testing.assert_allclose(wiener_gains(power, speech, False)[0], expected, rtol=1e-6)


def test_speech_is_flagged_with_a_hangover_and_treated_gently():
    levels = np.repeat([1e4, 1e7, 1e4], [30, 10, 30])
    assert np.flatnonzero(speech_flags(levels)).tolist() == list(range(30, 55))
    np.testing.assert_allclose(aggression(levels, np.full(70, 1e5))[[29, 39, 69]], [0.8, 0.1, 0.8])


@pytest.mark.parametrize("rate", [8000, 16000])
def test_the_mel_warped_filter_has_the_gains_asked_for(rate):
    to_taps = MelWiener(rate).to_taps
    gains = np.linspace(1, 0.2, len(to_taps))
    response = np.abs(signal.freqz(gains @ to_taps, worN=np.linspace(0, np.pi, len(gains)))[1])
    np.testing.assert_allclose(response, gains, atol=0.06)


def test_two_stages_remove_noise_and_keep_speech():
    speech = np.pad(vowel(), 8000)
    noisy = speech + 300 * np.random.RandomState(0).randn(len(speech))
    cleaned = MelWiener(8000)(noisy)
    assert np.std(cleaned[4000:7500]) < 300 / 10
    voiced = np.s_[8400:11600]  # the gains are ratios of magnitudes, so speech loses some level but not its shape
    assert np.std(cleaned[voiced]) > np.std(speech[voiced]) / 2
    assert np.corrcoef(cleaned[voiced], speech[voiced])[0, 1] > np.corrcoef(noisy[voiced], speech[voiced])[0, 1]


def test_waveform_processing_raises_the_start_of_each_pitch_period():
    frame = np.float32(1 + 100 * 0.7 ** ((np.arange(200) - 20) % 50) * (-1) ** np.arange(200))[None]
    processed = frame.copy()
    emphasise_pitch_pulses(processed, 8000)
    weights = (processed / frame)[0]
    np.testing.assert_allclose(weights[[25, 75, 125, 175]], 1.2, rtol=1e-5)
    np.testing.assert_allclose(weights[[65, 115, 165]], 0.8, rtol=1e-5)


def test_blind_equalisation_forgets_a_channel_at_its_rate_but_not_in_silence():
    for log_energy, step in ((10, 0.0087890625), (0, 0)):
        cepstra = np.full((300, 1), 5.0)
        equalise(cepstra, np.full(300, float(log_energy)), np.array([2.0]))
        np.testing.assert_allclose(cepstra[:, 0], 2 + 3 * (1 - step) ** np.arange(300))


def test_without_its_parts_it_is_mfcc():
    plain = load_frontend("afe", wiener=False, waveform_processing=False, blind_equalisation=False)(vowel())
    mfcc = load_frontend({"type": "mfcc"}, window="hamming", preemphasis_coefficient=0.9, low_freq=64)(vowel())
    np.testing.assert_allclose(plain[:, 1:], mfcc[:, 1:], atol=1e-3)


def test_times_stay_true_when_frames_are_dropped():
    model = random_model()
    model.means[:] = 0
    model.means[: model.offsets[2], 0], model.means[model.gaussians_of(2), 0] = 10, 20
    features = np.zeros((400, 2), np.float32)
    features[100:130, 0], features[300:320, 0] = 10, 20
    results = [
        Recognizer(model, Description(transforms=t)).decode(features, words=["a", "b"]) for t in ((), ("drop_silence",))
    ]
    for result in results:
        np.testing.assert_allclose([word[1:] for word in result.words], [(1.0, 1.3), (3.0, 3.2)])
        assert len(result.states) == 400 and (result.states[300:320] == 2).all()
    assert results[1].segments[0].start > 0.8
