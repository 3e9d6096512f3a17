"""Intervals and tests by speaker, and over repeated trainings."""

import numpy as np
import pytest
from scipy import stats

from pyfront.report.comparison import with_interval
from pyfront.scoring.estimates import accuracy, error_reduction, holm
from pyfront.scoring.results import Condition
from pyfront.scoring.sign_flips import SignFlips

ONE = Condition("A", "N1", "10")
SIZES = np.array([500] * 6 + [20] * 40)  # as in the open corpus: six speakers say most of the words


def estimate(words, *repeats):
    """From each speaker's words, and their errors in each repeat."""
    flips = SignFlips({f"u{n}": f"s{n}" for n in range(len(words))})
    counts = [{ONE: [(f"u{n}", *pair) for n, pair in enumerate(zip(words, errors))]} for errors in repeats]
    return accuracy(flips.wers(counts), [ONE])


def covers(found, truth):
    return found.interval[0] <= truth <= found.interval[1]


def exact_p(gains):
    return stats.permutation_test([gains], np.sum, permutation_type="samples", n_resamples=np.inf).pvalue


def test_p_and_the_interval_are_those_of_flipping_every_set_of_speakers():
    rng = np.random.RandomState(1)
    words = rng.randint(50, 900, 10)
    base, own = rng.binomial(words, 0.3), rng.binomial(words, rng.uniform(0.2, 0.32, 10))
    gain = estimate(words, own).minus(estimate(words, base))
    assert gain.value == pytest.approx(100 * (base - own).sum() / words.sum())
    assert gain.p_value == pytest.approx(exact_p(base - own), abs=3e-4)
    for end, outwards in zip(gain.interval, (-1e-6, 1e-6)):
        outside, inside = (exact_p(base - own - (end + step) * words / 100) for step in (outwards, -outwards))
        assert outside <= 0.05 < inside


def test_intervals_cover_the_truth_with_speakers_of_unequal_size():
    rng, hits = np.random.RandomState(0), []
    for _ in range(400):
        rates = rng.beta(3, 9, len(SIZES))  # skewed, with a mean of a quarter
        base = rng.binomial(SIZES, rates)
        own = rng.binomial(SIZES, rates * rng.uniform(0.5, 1.1, len(SIZES)))  # a fifth fewer on average
        theirs, ours = estimate(SIZES, base), estimate(SIZES, own)
        hits.append([covers(theirs, 75), covers(ours.minus(theirs), 5), covers(error_reduction(ours, theirs), 20)])
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=0.035)


def test_taking_each_utterance_for_a_speaker_would_not():
    rng, hits = np.random.RandomState(0), []
    for _ in range(40):
        rates = np.repeat(rng.beta(3, 9, len(SIZES)), SIZES // 20)
        hits.append(covers(estimate([20] * len(rates), rng.binomial(20, rates)), 75))
    assert np.mean(hits) < 0.7


def test_repeats_cover_a_luck_that_all_speakers_share():
    rng, false_findings = np.random.RandomState(0), []
    for _ in range(300):
        rates = rng.uniform(0.2, 0.4, len(SIZES))
        one, other = ([rng.binomial(SIZES, rates + rng.normal(0, 0.03)) for _ in range(4)] for _ in range(2))
        gains = (estimate(SIZES, *one[:count]).minus(estimate(SIZES, *other[:count])) for count in (1, 4))
        false_findings.append([gain.p_value < 0.05 for gain in gains])
    alone, repeated = np.mean(false_findings, axis=0)
    assert alone > 0.4 and 0.01 < repeated < 0.07


def test_where_speakers_agree_repeats_give_student_s_interval():
    errors = np.array([20, 26, 23, 31, 25])
    found = estimate([100] * 30, *([count] * 30 for count in errors)).minus(estimate([100] * 30, [100] * 30))
    assert found.interval == pytest.approx(stats.ttest_1samp(100 - errors, 0).confidence_interval(), abs=0.3)


def test_speakers_who_meet_only_some_noises_still_give_a_valid_test():
    rng, conditions, false_findings = np.random.RandomState(0), [Condition("A", noise, "5") for noise in "abcd"], []
    speaker_of = {number: number // 3 for number in range(48)}
    flips = SignFlips(speaker_of)
    for _ in range(300):
        shares, both = rng.permutation(48).reshape(4, 12), []
        for rates in rng.uniform(0.1, 0.6, (2, 16)):
            rows = [[(n, 15, rng.binomial(15, rates[n // 3])) for n in share] for share in shares]
            both.append(accuracy(flips.wers([dict(zip(conditions, rows))]), conditions))
        false_findings.append(both[0].minus(both[1]).p_value < 0.05)
    assert 0.01 < np.mean(false_findings) < 0.08


@pytest.mark.parametrize(("speakers", "shown", "p"), [(5, "+10.0", 2 / 32), (6, "+10.0 [+10.0, +10.0]", 2 / 64)])
def test_five_speakers_prove_nothing_however_much_they_say(speakers, shown, p):
    gain = estimate([10_000] * speakers, [1000] * speakers).minus(estimate([10_000] * speakers, [2000] * speakers))
    assert with_interval(gain, "+") == shown and gain.p_value == pytest.approx(p, abs=3e-4)


def test_a_reduction_of_a_few_errors_gets_no_interval():
    base, own = estimate([10] * 8, [1, 1] + [0] * 6), estimate([10] * 8, [0, 0, 1] + [0] * 5)
    assert with_interval(error_reduction(own, base), "+") == "+50.0"


def test_holm_s_correction():
    assert holm([0.04, 0.001, 0.03, 0.6, 0.7]) == pytest.approx([0.12, 0.005, 0.12, 1, 1])
