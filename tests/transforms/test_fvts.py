"""VTS in the features, on cepstra whose clean values are known."""

import itertools

import numpy as np
import pytest
from helpers import fit, tone_string
from scipy.ndimage import uniform_filter1d

from pyfront import PyfrontError, load_frontend
from pyfront.hmm.ergodic import ergodic_posteriors
from pyfront.recognition.system import load_system
from pyfront.transforms.fvts import Fvts

SETTINGS = load_system("fvts").frontend
FRONTEND = load_frontend(SETTINGS)


def fitted(utterances, **options):
    return fit(Fvts(**options), SETTINGS, utterances)


@pytest.fixture(scope="module")
def training():
    rng = np.random.RandomState(0)
    return [FRONTEND(tone_string(rng.randint(3, size=2), rng)) for _ in range(30)]


def test_the_posteriors_are_those_of_all_paths():
    rng = np.random.RandomState(0)
    scores, transitions, start = 2 * rng.randn(5, 3), rng.dirichlet(np.ones(3), 3), rng.dirichlet(np.ones(3))
    expected = np.zeros((5, 3))
    for path in map(list, itertools.product(range(3), repeat=5)):
        weight = start[path[0]] * transitions[path[:-1], path[1:]].prod() * np.exp(scores[range(5), path].sum())
        expected[range(5), path] += weight
    found = ergodic_posteriors(*map(np.float32, (scores, transitions, start)), least=0)
    np.testing.assert_allclose(found, expected / expected.sum(axis=1, keepdims=True), atol=1e-4)


@pytest.mark.parametrize("first_order", [0, 0.25, 1])
def test_one_gaussian_follows_the_equations(training, first_order):
    transform = fitted(training, gaussians=1, estimates=0, first_order=first_order)
    levelled = [one - np.sort(one[:, 0])[-15:].mean() * np.eye(13)[0] for one in map(np.float64, training)]
    mean, variance = np.concatenate(levelled).mean(axis=0), np.concatenate(levelled).var(axis=0)
    y, dct = levelled[0], FRONTEND.dct.astype(float)
    edges, to_bands = np.concatenate([y[:20], y[-20:]]), np.linalg.pinv(dct)
    excess = np.exp((edges.mean(axis=0) - mean) @ to_bands)
    noisy_mean, slope = mean + np.log1p(excess) @ dct, (to_bands / (1 + excess) @ dct).T
    noisy_variance = slope**2 @ variance + (np.eye(13) - slope) ** 2 @ edges.var(axis=0) * transform.noise_spread
    regressed = (y - noisy_mean) / noisy_variance @ slope * variance
    expected = mean + first_order * regressed + (1 - first_order) * (y - noisy_mean)
    np.testing.assert_allclose(transform.apply(training[0]), expected, atol=0.01)


def test_it_brings_noisy_cepstra_near_the_clean_ones_at_any_level(training):
    transform, rng = fitted(training, gaussians=24), np.random.RandomState(1)
    assert len(transform.learned["weights"]) == 24 and np.allclose(transform.learned["transitions"].sum(axis=1), 1)
    speech = tone_string([2, 0, 1], rng)
    sound = speech + 600 * rng.randn(len(speech))

    def distance(features):
        """Over 90 ms, since nothing can tell what the clean signal's own hiss was in one frame."""
        return uniform_filter1d(features - FRONTEND(speech), 9, axis=0).var(axis=0).sum()

    assert distance(transform.apply(FRONTEND(sound))) < 0.4 * distance(FRONTEND(sound))
    np.testing.assert_allclose(transform.apply(FRONTEND(sound / 8)), transform.apply(FRONTEND(sound)), atol=0.05)


@pytest.mark.parametrize("samples", [np.zeros(4000), np.full(200, 100.0), 1e4 * (np.arange(9000) % 4000 == 0)])
def test_odd_signals_and_too_little_training_give_finite_cepstra(training, samples):
    features = FRONTEND(samples)
    for transform in (fitted(training[:1]), fitted([features], gaussians=4)):
        assert np.isfinite(transform.apply(features)).all() and transform.apply(features).shape == features.shape


@pytest.mark.parametrize("name", ["fvts@frontend=aurora_mfcc", "fvts@frontend=pncc", "fvts@transforms=[cmvn,fvts]"])
def test_features_whose_noise_it_cannot_model_are_refused(name):
    with pytest.raises(PyfrontError, match="fvts must come first, after our own MFCC"):
        load_system(name)
