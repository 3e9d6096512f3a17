import kaldialign
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyfront import PyfrontError, limits
from pyfront.scoring.alignment import RULES, Errors, align, score_utterances
from pyfront.scoring.edit_distance import edit_operations

WORDS = st.lists(st.sampled_from("abcd"), max_size=9)


def count_errors(pairs):
    kinds = [
        (said is not None, said != found and None not in (said, found), found is None, said is None)
        for said, found in pairs
    ]
    return Errors(*map(sum, zip(*kinds)))


@given(WORDS.filter(bool), WORDS)
def test_counts_are_kaldis(reference, hypothesis):
    expected = kaldialign.edit_distance(reference, hypothesis)
    assert count_errors(align(reference, hypothesis)) == (
        len(reference),
        expected["sub"],
        expected["del"],
        expected["ins"],
    )


@given(WORDS, WORDS, st.sampled_from(["kaldi", "htk"]))
def test_an_alignment_spells_both_sides(reference, hypothesis, costs):
    pairs = align(reference, hypothesis, costs)
    assert [[pair[side] for pair in pairs if pair[side]] for side in (0, 1)] == [reference, hypothesis]


def test_the_two_costs_can_give_different_totals():
    assert [count_errors(align("12345", "45678", costs)).total for costs in ("htk", "kaldi")] == [6, 5]


def test_a_missing_or_empty_hypothesis_counts_as_deletions():
    errors = score_utterances({"a": ["x", "y"], "b": ["x"]}, {"b": []}, "kaldi")
    assert errors == {"a": Errors(2, 0, 2, 0), "b": Errors(1, 0, 1, 0)}


def full_search(reference, hypothesis, rules):
    """Every cell, with the moves tried in the order in which they win ties."""
    gaps = "DI" if rules.deletion_wins else "ID"
    best = {(0, 0): (0, "")}
    for i in range(len(reference) + 1):
        for j in range(not i, len(hypothesis) + 1):
            is_wrong = i and j and reference[i - 1] != hypothesis[j - 1]
            moves = {"D": ((i - 1, j), rules.gap), "I": ((i, j - 1), rules.gap)}
            moves[pair := "S" if is_wrong else "C"] = (i - 1, j - 1), rules.substitution * is_wrong
            order = [(one, *moves[one]) for one in (pair + gaps if rules.pair_wins else gaps + pair)]
            ways = [(best[cell][0] + cost, best[cell][1] + one) for one, cell, cost in order if cell in best]
            best[i, j] = min(ways, key=lambda way: way[0])
    return best[len(reference), len(hypothesis)][1]


@pytest.mark.parametrize("costs", RULES)
def test_the_banded_search_gives_the_full_one_s_alignment_both_compiled_and_not(costs):
    rng, pairs = np.random.RandomState(0), []
    for moved in (0, 20, 45, 70):  # a block that has moved takes the best path far from the diagonal
        reference = list(map(str, rng.randint(40 if moved else 3, size=170)))
        noisy = [word if rng.rand() < 0.8 else "0" for word in reference if rng.rand() < 0.95]
        pairs += [(reference, noisy[moved:] + noisy[:moved]), (reference[: moved + 1], noisy)]
    expected = [full_search(*pair, RULES[costs]) for pair in pairs]
    assert (
        edit_operations(pairs, RULES[costs]) == expected and edit_operations(pairs * 30, RULES[costs]) == expected * 30
    )


def test_a_transcript_past_the_limit_is_refused():
    with pytest.raises(PyfrontError, match="past the limit"):
        align(["a"] * (limits.MAX_TRANSCRIPT_WORDS + 1), ["a"])
