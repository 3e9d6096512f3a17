import numpy as np
import pytest
from helpers import vowel

from pyfront import config, load_frontend
from pyfront.arrays import seeded
from pyfront.corpus.augmentation import Augmentation, Augmenter
from pyfront.settings import build

FRONTEND = load_frontend("fbank", num_mel_bins=40)
TIME = np.arange(16000) / 8000
TONE = np.float32(3000 * np.sin(2 * np.pi * 1000 * TIME))


def draws(samples, count=30, speech=TONE, **options):
    augmenter = Augmenter(Augmentation(**options), FRONTEND, speech)
    return [augmenter.samples(samples, seeded(number)) for number in range(count)]


def pitch(samples):
    return np.abs(np.fft.rfft(samples, 80000)).argmax() / 10


def test_with_nothing_switched_on_a_copy_is_the_original():
    copy = Augmenter(Augmentation(), FRONTEND, TONE).copy(vowel(), "", seeded(0))
    np.testing.assert_allclose(copy.features, FRONTEND(vowel()), atol=1e-2)
    assert list(copy.frames) == list(range(len(copy.features)))


def test_a_warp_scales_the_frequencies_and_keeps_the_level():
    warped = draws(TONE, warp=1.2)
    np.testing.assert_allclose([pitch(samples) for samples, _ in warped], [1000 * by for _, by in warped], atol=1)
    np.testing.assert_allclose([samples.std() for samples, _ in warped], TONE.std(), rtol=0.01)
    assert 0.81 < min(by for _, by in warped) < 0.9 and 1.1 < max(by for _, by in warped) <= 1.21


@pytest.mark.parametrize(
    ("options", "tempo"), [({"warp": 1.2}, 1.02), ({"speed": 1.4}, 1.42), ({"speed": 1.4, "warp": 1.2}, 1.42)]
)
def test_only_speed_changes_the_tempo_and_each_frame_knows_its_original(options, tempo):
    step = TONE * np.where(TIME < 1.2, 0.01, 1)  # frame 118 is the first to hear the loud part
    copies = [Augmenter(Augmentation(**options), FRONTEND, TONE).copy(step, "", seeded(n)) for n in range(20)]
    lengths = np.array([len(copy.features) for copy in copies]) / len(FRONTEND(step))
    assert 1 / tempo < lengths.min() and lengths.max() < tempo and np.ptp(lengths) >= tempo - 1.02
    for features, frames in copies:
        level = features.max(axis=1)
        assert abs(frames[np.argmax(level > level.max() - 3)] - 118.5) <= 1.5


def test_a_channel_is_a_gain_of_about_the_size_asked_for():
    gains = [20 * np.log10(samples.std() / TONE.std()) for samples, _ in draws(TONE, 200, channel=6)]
    assert 1.5 < np.std(gains) < 6 and abs(np.mean(gains)) < 1


@pytest.mark.parametrize("kind", ["noise", "babble"])
def test_noise_is_added_at_the_snr_and_to_the_share_asked_for(kind):
    made = draws(TONE, 100, np.diff(vowel(3)), snr_range=(5, 5), **{kind: 0.7})
    snrs = np.array([20 * np.log10(TONE.std() / (samples - TONE).std()) for samples, _ in made])
    assert 58 <= (np.abs(snrs - 5) < 0.2).sum() == (snrs < 34).sum() <= 82


def test_babble_is_made_of_the_speech_that_is_given():
    high = np.float32(np.sin(2 * np.pi * 2500 * TIME))
    pitches = [pitch(samples - TONE) for samples, _ in draws(TONE, speech=high, babble=1, snr_range=(0, 0))]
    assert np.mean([2200 < hertz < 3300 for hertz in pitches]) > 0.9


@pytest.mark.parametrize("samples", [TONE[:200], TONE[:290], np.zeros(4000), np.tile(TONE, 70)], ids=len)
def test_any_utterance_that_has_a_frame_gets_copies_and_the_same_ones_again(samples):
    augmenter = Augmenter(build(Augmentation, config.resolve("augmentations", "all")), FRONTEND, TONE[:300])
    for seed in range(2 if len(samples) > 10**6 else 40):
        first, second = (augmenter.copy(samples, "", seeded(seed)) for _ in range(2))
        assert len(first.frames) == len(first.features) > 0 and np.array_equal(first.features, second.features)
