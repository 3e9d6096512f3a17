import numpy as np
import pytest
from helpers import vowel
from scipy import stats

from pyfront import PyfrontError, load_frontend
from pyfront.transforms.arma import Arma
from pyfront.transforms.cmvn import Cmvn, SlidingCmvn, cmvn_stats
from pyfront.transforms.deltas import Deltas
from pyfront.transforms.heq import Heq
from pyfront.transforms.level import PeakLevel
from pyfront.transforms.pipeline import Pipeline
from pyfront.transforms.selection import DropSilence

FEATURES = np.float32(5 + 3 * np.random.RandomState(0).randn(40, 4))


def slopes(values, width):
    at = lambda t: values[min(max(t, 0), len(values) - 1)]  # noqa: E731
    steps = range(1, width + 1)
    return np.array([sum(k * (at(t + k) - at(t - k)) for k in steps) for t in range(len(values))]) / sum(
        2 * k * k for k in steps
    )


@pytest.mark.parametrize("frames", [1, 2, 5, 40])
def test_deltas_are_htks_regression(frames):
    x = FEATURES[:frames]
    np.testing.assert_allclose(
        Deltas((3, 2)).apply(x), np.hstack([x, slopes(x, 3), slopes(slopes(x, 3), 2)]), atol=1e-5
    )
    np.testing.assert_allclose(Deltas((2,), keep_static=False).apply(x), slopes(x, 2), atol=1e-5)


def test_cmvn_uses_the_statistics_that_it_is_given():
    stats = cmvn_stats(FEATURES[:10]) + cmvn_stats(FEATURES[10:])
    expected = (FEATURES[:5] - FEATURES.mean(axis=0)) / FEATURES.std(axis=0)
    np.testing.assert_allclose(Cmvn(norm_vars=True).apply(FEATURES[:5], stats), expected, atol=1e-5)
    with pytest.raises(PyfrontError, match="dimension 4, the features 3"):
        Cmvn().apply(FEATURES[:, :3], stats)


def test_the_causal_sliding_window_looks_ahead_only_at_the_start():
    expected = [FEATURES[t] - FEATURES[max(t - 10, 0) : max(t + 1, 6)].mean(axis=0) for t in range(40)]
    np.testing.assert_allclose(SlidingCmvn(10, 6).apply(FEATURES), expected, atol=1e-5)


def test_transforms_apply_in_the_order_written():
    mvn = {"type": "cmvn", "norm_vars": True}
    last, first = (
        Pipeline.from_settings(order).apply(FEATURES).features for order in (["deltas", mvn], [mvn, "deltas"])
    )
    np.testing.assert_allclose(last.std(axis=0), 1, atol=1e-5)
    assert first[:, 4:].std(axis=0).max() < 0.5


def test_the_pipeline_remembers_which_frames_it_kept():
    result = Pipeline.from_settings([{"type": "cut_lead_in", "frames": 3}] * 2).apply(FEATURES)
    assert result.frames.tolist() == list(range(6, 40))
    np.testing.assert_array_equal(result.features, FEATURES[6:])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_arma_is_the_recursive_filter_of_mva(order):
    expected = FEATURES.astype(float)
    for t in range(order, 40 - order):
        expected[t] = (expected[t - order : t].sum(axis=0) + FEATURES[t : t + order + 1].sum(axis=0)) / (2 * order + 1)
    np.testing.assert_allclose(Arma(order).apply(FEATURES), expected, atol=1e-5)


@pytest.mark.parametrize("features", [FEATURES, FEATURES.round()], ids=["distinct", "tied"])
def test_heq_gives_normal_quantiles_and_undoes_any_rising_distortion(features):
    expected = stats.norm.ppf((stats.rankdata(features, axis=0) - 0.5) / 40)
    np.testing.assert_allclose(Heq().apply(features), expected, atol=1e-6)
    np.testing.assert_array_equal(Heq().apply(np.exp(features / 3)), Heq().apply(features))


def test_silence_is_dropped_but_for_a_margin_around_speech():
    energy = np.zeros((100, 1), np.float32)
    energy[40:60] = 10
    assert DropSilence(threshold=0.5, before=3, after=8).select(energy).tolist() == list(range(37, 68))


@pytest.mark.parametrize(("frontend", "of"), [("mfcc_c0", "cepstra"), ("fbank", "bands")])
def test_peak_level_undoes_a_gain_and_changes_nothing_else(frontend, of):
    loud, soft = (load_frontend(frontend)(gain * vowel()) for gain in (4, 1))
    np.testing.assert_allclose(PeakLevel(of).apply(loud), PeakLevel(of).apply(soft), atol=1e-3)
    assert np.ptp(PeakLevel(of).apply(loud) - loud, axis=0).max() < 1e-4 and np.abs(loud - soft).max() > 1
