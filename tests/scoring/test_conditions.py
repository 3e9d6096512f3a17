"""Each condition's interval and the search for reversals, in simulated experiments with 20 conditions."""

import csv

import numpy as np
import pytest
from scipy.special import expit, logit

from pyfront.report.conditions import ConditionStatistics, conditions_csv
from pyfront.report.tables import Table
from pyfront.scoring.alignment import Errors
from pyfront.scoring.results import Condition, Result
from pyfront.scoring.sign_flips import SignFlips

CONDITIONS = [Condition("A", f"noise{n}", str(snr)) for n in range(4) for snr in (20, 15, 10, 5, 0)]
WORDS, ODDS = 400, logit(np.linspace(0.05, 0.15, 20))
# Speakers, the spread of their log odds of an error, repeats, and the spread of a system's luck in each of three folds.
DESIGNS = [(30, 0.3, 1, 0), (12, 1.2, 1, 0), (30, 1.2, 1, 0), (30, 0.3, 3, 0.1)]


def simulated(rng, speakers, spread, repeats, luck, shifts=(0, 0)):
    """The statistics of systems whose log odds are shifted by these amounts, which may differ by condition."""
    fold_of = np.arange(speakers) % 3
    flips = SignFlips({n: n for n in range(speakers)}, dict(enumerate(fold_of)) if luck else None)
    odds, results, wers = rng.normal(0, spread, speakers), [], []
    for name, shift in zip("ab", shifts):
        rates = expit((ODDS + shift)[:, None] + odds + rng.normal(0, luck, 3)[fold_of])
        errors = rng.binomial(WORDS, rates, (repeats, *rates.shape))
        rows = [
            {one: [(n, WORDS, e) for n, e in enumerate(own)] for one, own in zip(CONDITIONS, table)} for table in errors
        ]
        totals = (Errors(WORDS * speakers * repeats, int(total)) for total in errors.sum(axis=(0, 2)))
        results.append(Result(name, "clean", dict(zip(CONDITIONS, totals))))
        wers.append(flips.wers(rows))
    return ConditionStatistics(results, wers, (20, 0), speakers)


@pytest.mark.parametrize("design", DESIGNS)
def test_each_condition_s_interval_covers_the_truth(design):
    rng, covered = np.random.default_rng(0), []
    truth = 100 * expit(ODDS[:, None] + rng.normal(0, np.hypot(design[1], design[3]), 10**5)).mean(axis=1)
    for _ in range(300):
        rows = list(csv.DictReader(conditions_csv(simulated(rng, *design, shifts=[0]).rows).splitlines()))[:20]
        covered.append([float(row["wer_low"]) <= true <= float(row["wer_high"]) for row, true in zip(rows, truth)])
    assert np.mean(covered, axis=0).min() >= 0.93


@pytest.mark.parametrize("design", DESIGNS)
def test_a_reversal_is_pointed_out_only_where_there_is_one(design):
    rng, planted = np.random.default_rng(0), np.where(np.arange(20) == 7, 0.7, -0.5)
    false = np.mean([bool(simulated(rng, *design).reversals()) for _ in range(100)])
    found = [simulated(rng, *design, shifts=(0, planted)).reversals() for _ in range(50)]
    power = np.mean([("b", "a", [CONDITIONS[7]]) in [(*one[:2], one.group.conditions) for one in own] for own in found])
    assert false <= 0.07 and power >= 0.8


def test_a_table_s_csv_has_plain_numbers():
    table = Table(
        "",
        ["System", "Accuracy", "Gain", "p"],
        [["a", "89.4 [87.1, 91.6]", "+2.0", "< 0.001"], ["b", "7.0", "baseline", ""]],
    )
    assert table.csv() == "System,Accuracy,Gain,p,Accuracy low,Accuracy high\na,89.4,+2.0,0.001,87.1,91.6\nb,7.0,,,,\n"
