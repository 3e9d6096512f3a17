import csv
import io
from collections import Counter

import numpy as np
import pytest

from pyfront.report.aurora_tables import error_kinds_table, summary_table
from pyfront.report.comparison import PaperComparison, RowStatistics, ranking
from pyfront.report.page import rendered
from pyfront.report.tables import Table
from pyfront.scoring.alignment import Errors
from pyfront.scoring.estimates import accuracy
from pyfront.scoring.paper import Claim, Paper
from pyfront.scoring.results import Condition, Result
from pyfront.scoring.sign_flips import SignFlips

CONDITIONS = [Condition("A", "N1", str(snr)) for snr in (20, 15, 10, 5, 0)]


def repeated(errors):
    """One-word utterances that fare alike at every SNR."""
    return {condition: [(f"u{n}", 1, int(error)) for n, error in enumerate(errors)] for condition in CONDITIONS}


def measured(name, errors):
    flips = SignFlips({f"u{n}": f"s{n}" for n in range(len(errors))})
    return RowStatistics(name, "clean", flips.wers([repeated(errors)]), Counter(), 0, "")


def test_copies_of_an_utterance_do_not_narrow_the_interval():
    estimate = accuracy(measured("x", np.arange(400) < 80).wers, CONDITIONS)
    one_copy = accuracy(measured("x", np.arange(400) < 80).wers, CONDITIONS[:1])
    assert estimate.value == pytest.approx(80) and estimate.interval == pytest.approx(one_copy.interval)
    # The lower arm is made longer on purpose, for speakers who are harder than these.
    assert estimate.interval[1] - 80 == pytest.approx(196 * np.sqrt(0.2 * 0.8 / 400), rel=0.1)


def test_the_paired_test_sees_a_steady_gain_inside_overlapping_intervals():
    base, better = (accuracy(measured("x", np.arange(400) < wrong).wers, CONDITIONS) for wrong in (80, 70))
    assert better.interval[0] < base.interval[1]
    assert better.minus(base).p_value < 0.01 and base.minus(base).p_value == 1


def test_ranking_gives_the_relative_error_reduction():
    systems = [measured("base", np.arange(400) < 80), measured("new", np.arange(400) < 60)]
    rows = ranking(systems, CONDITIONS, [], False).rows
    assert [row[0] for row in rows] == ["new", "base"] and rows[0][2].startswith("+25.0 [")


def test_a_ranking_corrects_for_its_comparisons():
    base, new = (measured(name, np.arange(400) < wrong) for name, wrong in (("base", 80), ("new", 75)))
    alone, among_four = (ranking([base, *[new] * count], CONDITIONS, [], False) for count in (1, 4))
    assert float(among_four.rows[0][-1]) == pytest.approx(4 * float(alone.rows[0][-1]), abs=0.003)
    assert "4 comparisons" in among_four.note and "comparisons" not in alone.note


def test_kinds_of_error_weigh_each_condition_alike():
    errors = {CONDITIONS[0]: Errors(100, 10, 2, 0), CONDITIONS[1]: Errors(10, 2, 0, 3)}
    assert error_kinds_table([Result("x", "clean", errors)], (20, 0)).rows[0][2:] == ["15.0", "1.0", "15.0", "31.0"]


@pytest.mark.parametrize(
    ("system", "expect", "verdict"),
    [
        ("good", "better", "holds"),
        ("bad", "better", "does not hold"),
        ("other", "better", "not shown"),
        ("base", "as_good", "holds"),
        ("bad", "as_good", "does not hold"),
        ("absent", "better", "not run"),
    ],
)
def test_verdicts(system, expect, verdict):
    n = np.arange(400)
    systems = [measured(*pair) for pair in (("base", n < 80), ("good", n < 50), ("bad", n < 120), ("other", n >= 321))]
    paper = Paper("", "", claims=(Claim("", system, "base", expect=expect),))
    assert PaperComparison(paper, systems, CONDITIONS).claims().rows[0][2] == verdict


def test_a_verdict_that_only_the_folds_withhold_says_so():
    fold_of = {n: n % 3 for n in range(30)}
    flips, systems = SignFlips({n: n for n in fold_of}, fold_of), []
    for name, errors in (("base", (20, 20, 20)), ("good", (19, 15, 10))):
        rows = [(n, 100, errors[fold]) for n, fold in fold_of.items()]
        systems.append(RowStatistics(name, "clean", flips.wers([dict.fromkeys(CONDITIONS, rows)]), Counter(), 0, ""))
    table = PaperComparison(Paper("", "", claims=(Claim("", "good", "base"),)), systems, CONDITIONS, 3).claims()
    assert table.rows[0][2::3] == ["not shown", "too few folds"] and "--folds 6" in table.note


def test_the_average_is_auroras():
    wrong = {"A": 10, "B": 20, "C": 50, "own": 90}
    errors = {
        Condition(name, f"N{noise}", snr): Errors(
            100 * (noise + 1), wrong[name] * (noise + 1) if snr in ("20", "0") else 1
        )
        for name, noises in (("A", 4), ("B", 4), ("C", 2), ("own", 1))
        for noise in range(noises)
        for snr in ("clean", "20", "0", "-5")
    }
    assert float(summary_table([Result("x", "clean", errors)], (20, 0)).rows[0][-2]) == 0.4 * 10 + 0.4 * 20 + 0.2 * 50


def test_names_are_escaped_in_every_form():
    table = Table("<t>", ["a|b", "n"], [['=1+1,"<b>&50%_#\\', "-5.0"]])
    page = rendered("report.html", title="<t>", blocks=[{"table": table}]).decode()
    assert "<b>" not in page and "<t>" not in page and "&lt;b&gt;&amp;" in page
    assert r"\&50\%\_\#\textbackslash{}" in table.latex()
    assert r"a\|b" in table.markdown() and "<b>" not in table.markdown()
    assert list(csv.reader(io.StringIO(table.csv())))[1] == ["'=1+1,\"<b>&50%_#\\", "-5.0"]


def test_only_the_augmented_systems_are_marked_whatever_their_names_hold():
    own = "a@transforms.0.half_widths=[2,1]"
    table = Table(f"{own}, clean training", ["System"], [[own], ["a"], ["aa"], ["a@b=1"]]).marking({own, "a"})
    assert [row[0] for row in table.rows] == [f"{own} (augmented)", "a (augmented)", "aa", "a@b=1"]
    assert table.title == f"{own} (augmented), clean training"
