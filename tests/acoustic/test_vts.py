import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import random_model, vowel

from pyfront import PyfrontError, load_frontend
from pyfront.acoustic.base import Utterance
from pyfront.acoustic.vts import Vts, VtsConfig
from pyfront.acoustic.vts_features import cepstral_layout
from pyfront.arrays import as_float32
from pyfront.frontends.registry import build_frontend
from pyfront.hmm.compensation import Distortion
from pyfront.hmm.graphs import GraphBuilder
from pyfront.hmm.reestimation import Accumulator, Statistics, update
from pyfront.hmm.vts_steps import gauss_newton_steps
from pyfront.recognition.system import load_system

DCT = load_frontend("mfcc_c0", num_mel_bins=8, num_ceps=4, cepstral_lifter=3).dct.astype(float)
BANDS = np.linalg.pinv(DCT)
DISTORTION = Distortion(np.array([1.0, -2, 1, 0.5]), np.array([0.8, 0.5, -0.4, 0]), np.linspace(0.01, 0.03, 8))
CLEAN = random_model(0, 10)  # 4 cepstra, their deltas, and 2 further dimensions
CLEAN = replace(CLEAN, means=3 * CLEAN.means, variances=CLEAN.variances / 50)


def noisy(speech, noise, channel, exponent=1):
    """By adding in the bands."""
    return np.log(np.exp(exponent * (speech + channel) @ BANDS) + np.exp(exponent * noise @ BANDS)) / exponent @ DCT


def utterance(states, distortion, rng):
    """Frames of these states, drawn from CLEAN and distorted; deltas are rates of change."""
    gaussians = [CLEAN.offsets[s] + rng.choice(len(w := CLEAN.weights[CLEAN.gaussians_of(s)]), p=w) for s in states]
    x = CLEAN.means[gaussians] + np.sqrt(CLEAN.variances[gaussians]) * rng.randn(len(states), 10)
    n = np.sqrt(distortion.noise_variance) * rng.randn(len(states), 8) + np.pad(distortion.noise, (0, 4))
    now, later = (noisy(x[:, :4] + t * x[:, 4:8], n[:, :4] + t * n[:, 4:], distortion.channel) for t in (0, 1e-6))
    return np.float32(np.hstack([now, (later - now) / 1e-6, x[:, 8:]]))


@pytest.mark.parametrize("exponent", [1, 2])
def test_the_jacobians_are_the_finite_differences(exponent):
    adapted = Vts(CLEAN, VtsConfig(exponent=exponent), DCT, 2).adapt(DISTORTION)
    x, (n, h, _) = CLEAN.means[:, :4], DISTORTION
    np.testing.assert_allclose(adapted.means[:, :4], noisy(x, n, h, exponent), atol=1e-4)
    for column, step in enumerate(1e-5 * np.eye(4)):
        by_speech = (noisy(x + step, n, h, exponent) - noisy(x - step, n, h, exponent)) / 2e-5
        by_noise = (noisy(x, n + step, h, exponent) - noisy(x, n - step, h, exponent)) / 2e-5
        np.testing.assert_allclose(adapted.jacobians[:, :, column], by_speech, atol=1e-5)
        np.testing.assert_allclose(np.eye(4)[column] - adapted.jacobians[:, :, column], by_noise, atol=1e-5)


@pytest.mark.parametrize("count", [1, 7, 8, 16, 19, 40])
@pytest.mark.parametrize("orders", [1, 2, 3, 4])
def test_any_number_of_gaussians_and_orders_follows_the_equations(count, orders):
    rng, width = np.random.RandomState(0), 4 * orders
    model, chosen, noise = random_model(0, width + 1), rng.randint(12, size=count), rng.rand(width)
    found = Vts(model, VtsConfig(), DCT, orders).adapt(DISTORTION._replace(noise_variance=noise), chosen)
    means, variances = model.means[chosen], model.variances[chosen]
    np.testing.assert_allclose(found.means[:, :4], noisy(means[:, :4], *DISTORTION[:2]), atol=1e-5)
    np.testing.assert_allclose((found.means[:, -1], found.variances[:, -1]), (means[:, -1], variances[:, -1]), 1e-6)
    for g, rows in itertools.product(range(count), np.arange(width).reshape(orders, 4)):
        excess = (DISTORTION.noise - DISTORTION.channel - means[g, :4]) @ BANDS
        slope = DCT.T / (1 + np.exp(excess)) @ BANDS.T
        np.testing.assert_allclose(found.jacobians[g], slope, atol=1e-5)
        if rows[0]:
            np.testing.assert_allclose(found.means[g, rows], slope @ means[g, rows], atol=1e-5)
        expected = slope**2 @ variances[g, rows] + (np.eye(4) - slope) ** 2 @ noise[rows]
        np.testing.assert_allclose(found.variances[g, rows], expected, rtol=1e-5)


@pytest.mark.parametrize("count", [1, 37])
@pytest.mark.parametrize("distance", [0.1, 100])
@pytest.mark.parametrize("speech", [0, 0.5, 1])  # at either end, only its prior holds the channel or the noise
def test_a_step_is_that_of_least_squares_and_moves_no_band_by_more_than_two(count, distance, speech):
    rng = np.random.RandomState(0)
    slopes = speech * np.eye(4) + speech * (1 - speech) * rng.randn(count, 4, 4)
    means, variances, residuals = rng.randn(count, 4), 0.1 + rng.rand(count, 4), distance * rng.randn(count, 4)
    occupancy, priors, channel = 5 * rng.rand(count, 1), 0.5 + rng.rand(2, 4), distance * rng.randn(4)
    roots = np.sqrt(np.append(occupancy / variances, priors))
    design = np.vstack([np.concatenate([np.eye(4) - slopes, slopes], axis=2).reshape(-1, 8), np.eye(8)])
    targets = np.concatenate([residuals.ravel(), np.zeros(4), -channel])
    expected = np.linalg.lstsq(roots[:, None] * design, roots * targets)[0].reshape(2, 4)
    expected /= np.maximum(np.abs(expected @ BANDS).max(axis=1, keepdims=True) / 2, 1)

    gaussians = [as_float32(values.T) for values in (slopes.reshape(count, 16), means, variances)]
    moments = np.hstack([occupancy * (means + residuals), np.zeros((count, 4)), occupancy])
    found = gauss_newton_steps(*gaussians, moments, channel, priors, as_float32(BANDS.T))
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("wrong", [{"noise_variance": np.ones(12)}, {"noise": np.ones(3)}, {"channel": np.ones(5)}])
def test_a_distortion_of_another_size_is_refused(wrong):
    with pytest.raises(PyfrontError, match="does not fit"):
        Vts(CLEAN, VtsConfig(), DCT, 2).adapt(DISTORTION._replace(**wrong))


def test_nothing_changes_as_the_noise_vanishes():
    quiet = Distortion(np.full(8, -40) @ DCT, np.zeros(4), np.ones(8))
    adapted = Vts(CLEAN, VtsConfig(), DCT, 2).adapt(quiet)
    np.testing.assert_allclose(adapted.means, CLEAN.means, atol=1e-5)
    np.testing.assert_allclose(adapted.variances, CLEAN.variances, rtol=1e-5)


def test_static_and_dynamic_moments_are_those_of_simulated_speech():
    frames = utterance([1] * 20000, DISTORTION, np.random.RandomState(0))
    adapted, gaussian = Vts(CLEAN, VtsConfig(), DCT, 2).adapt(DISTORTION), CLEAN.offsets[1]
    np.testing.assert_allclose(adapted.means[gaussian], frames.mean(axis=0), atol=0.02)
    np.testing.assert_allclose(adapted.variances[gaussian, :4], frames.var(axis=0)[:4], rtol=0.05)
    by_noise = np.eye(4) - adapted.jacobians[gaussian]
    parts = ((adapted.jacobians[gaussian], CLEAN.variances[gaussian]), (by_noise, DISTORTION.noise_variance))
    expected = sum(np.diag(slope @ np.diag(variance[4:8]) @ slope.T) for slope, variance in parts)
    np.testing.assert_allclose(adapted.variances[gaussian, 4:8], expected, rtol=1e-4)


def test_re_estimation_finds_the_noise_its_variance_and_the_channel():
    features = utterance(np.repeat([3, 4, 0, 1, 2, 3, 4], 300), DISTORTION, np.random.RandomState(0))
    vts = Vts(CLEAN, VtsConfig(passes=8, steps=3, noise_variance=True), DCT, 2)
    found = vts.estimate(features, GraphBuilder(CLEAN).transcript(["a", "b"]))
    assert np.abs(vts.first_estimate(features).noise - DISTORTION.noise).max() > 0.5
    np.testing.assert_allclose(found.noise, DISTORTION.noise, atol=0.05)
    np.testing.assert_allclose(found.channel, DISTORTION.channel, atol=0.05)
    np.testing.assert_allclose(found.noise_variance[:4], DISTORTION.noise_variance[:4], rtol=0.4)


def test_adaptive_training_is_baum_welch_without_noise_and_sees_through_noise():
    states, rng = np.repeat([3, 4, 0, 1, 2, 3, 4], 300), np.random.RandomState(0)

    def trained(model, features, distortion):
        statistics, vts = Statistics.empty(model), Vts(model, VtsConfig(), DCT, 2)
        vts.estimate = lambda *_: distortion
        assert (vts if distortion else Accumulator(model)).add(statistics, features, ["a", "b"])
        return update(model, statistics)

    quiet = Distortion(np.full(8, -40) @ DCT, np.zeros(4), np.full(8, 0.01))
    features = utterance(states, quiet, rng)
    adaptive, plain = trained(CLEAN, features, quiet), trained(CLEAN, features, None)
    np.testing.assert_allclose(adaptive.means, plain.means, atol=1e-4)
    np.testing.assert_allclose(adaptive.variances, plain.variances, rtol=1e-3)

    features, model = utterance(states, DISTORTION, rng), replace(CLEAN, means=CLEAN.means + 0.2)
    for _ in range(5):
        model = trained(model, features, DISTORTION)
    assert np.abs(model.means - CLEAN.means).mean() < 0.1


@pytest.mark.parametrize(
    ("name", "message"), [("mfcc", "c0 first"), ("mfcc_cmn", "unnormalised"), ("amfcc", "our own MFCC")]
)
def test_features_whose_noise_model_is_unknown_are_refused(name, message):
    with pytest.raises(PyfrontError, match=message):
        load_system(f"{name}@adaptation=vts")


def test_cepstra_of_log_bands_are_the_mfcc():
    best, hybrid = load_system("best"), load_system("hybrid@frontend.num_mel_bins=23")
    ours, theirs = (one.pipeline.apply(build_frontend(one.frontend)(vowel())).features for one in (hybrid, best))
    np.testing.assert_allclose(ours, theirs, atol=1e-3)
    np.testing.assert_array_equal(*(cepstral_layout(one.frontend, one.pipeline)[0] for one in (hybrid, best)))


def test_ends_that_are_speech_are_not_taken_for_noise():
    usual, careful = (Vts(CLEAN, VtsConfig(trimmed_speech=trimmed), DCT, 2) for trimmed in (False, True))

    def speech(*levels):
        return np.float32(np.pad(np.repeat(levels, 30)[:, None] * np.ones(8) @ DCT, ((0, 0), (0, 6))))

    assert careful.first_estimate(speech(8, 2, 9)).noise @ BANDS == pytest.approx(2, abs=1e-4)
    assert usual.first_estimate(speech(8, 2, 9)).noise @ BANDS == pytest.approx(8.5, abs=1e-4)
    for levels in ((2, 9, 2), (2, 9, 5), (5.5, 5, 5.7)):  # quiet ends, a noise that grows, and one that covers all
        np.testing.assert_array_equal(*(vts.first_estimate(speech(*levels)).noise for vts in (usual, careful)))


def test_the_evidence_about_the_clean_means_is_the_gradient_of_the_noisy_likelihood():
    states = np.repeat([0, 1, 2], 20)
    features = utterance(states, DISTORTION, np.random.RandomState(0))
    vts = Vts(CLEAN, VtsConfig(), DCT, 2)
    evidence = vts.evidence(Utterance(features, features, np.arange(60), {"distortion": DISTORTION}), states)
    gaussian, own = CLEAN.offsets[1], features[states == 1].astype(float)  # this state has one Gaussian
    variance = vts.adapt(DISTORTION).variances[gaussian, :4]

    def log_likelihood(mean):
        return -np.sum((own[:, :4] - noisy(mean, *DISTORTION[:2])) ** 2 / variance) / 2

    mean, row = CLEAN.means[gaussian], list(evidence.gaussians).index(gaussian)
    slopes = [(log_likelihood(mean[:4] + step) - log_likelihood(mean[:4] - step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    np.testing.assert_allclose((evidence.pull - evidence.precision * mean)[row, :4], slopes, rtol=0.01, atol=0.05)
