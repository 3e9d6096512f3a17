"""RAS-MFCC and AMFCC."""

import numpy as np
import slow
from helpers import vowel

from pyfront import load_frontend
from pyfront.corpus.noises import load_noise


def test_ras_mfcc_follows_equations_4_and_6():
    samples = vowel(0.15)
    r = np.array([slow.lag_sums(frame) / (256 - np.arange(256)) for frame in slow.frames(samples, 256, 0.97)])
    expected = []
    for m in range(len(r)):
        ras = sum(t * r[np.clip(m + t, 0, len(r) - 1)] for t in range(-2, 3)) / 10
        expected.append(slow.mel_cepstrum(np.abs(np.fft.rfft(ras * np.hamming(256))))[1:])
    np.testing.assert_allclose(load_frontend({"type": "ras_mfcc"})(samples), expected, atol=5e-3)


def test_frames_that_are_all_alike_have_no_ras():
    frontend, steady = load_frontend({"type": "ras_mfcc"}), np.float32(np.tile(vowel()[400:480], 30))
    moving = frontend.sequence_and_energy(steady * np.linspace(1, 2, len(steady), dtype=np.float32))[0]
    assert np.abs(frontend.sequence_and_energy(steady)[0]).max() < 1e-4 * np.abs(moving).max()


def test_amfcc_is_the_cepstrum_of_the_windowed_higher_lags():
    samples, expected = vowel(0.15), []
    for frame in slow.frames(samples, 256, 0.97):
        higher = slow.lag_sums(frame * np.hamming(256))[16:] / 256
        expected.append(slow.mel_cepstrum(np.abs(np.fft.rfft(higher * slow.ddr(240), 256))))
    np.testing.assert_allclose(load_frontend({"type": "amfcc"})(samples), expected, atol=5e-3)


def test_hase_attenuates_a_chirp_far_more_than_speech():
    def level(name, samples):
        return load_frontend(name)(samples)[:, 0].mean() / np.sqrt(23) * 10 / np.log(10)  # c0 as the bands' mean dB

    speech, chirp = (
        level("amfcc_mfcc", x) - level("amfcc", x) for x in (vowel(), load_noise("chirp", None, 8000)[:4000])
    )
    assert chirp - speech > 10
