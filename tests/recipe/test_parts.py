"""Dividing work among jobs."""

from itertools import chain

from hypothesis import given
from hypothesis import strategies as st

from pyfront.steps.parts import split_groups, split_round_robin


@given(st.lists(st.lists(st.integers(0, 1000), min_size=1, max_size=4), max_size=30), st.integers(1, 8))
def test_every_job_gets_whole_groups_in_order_and_about_its_share(sizes, jobs):
    groups = [[(number, size) for size in group] for number, group in enumerate(sizes)]
    runs = split_groups(groups, lambda member: member[1], jobs)
    assert list(chain(*runs)) == list(chain(*groups)) and len(runs) == min(jobs, len(groups)) and all(runs)
    assert sum(len({number for number, _ in run}) for run in runs) == len(groups)
    for run in runs:
        assert sum(size for _, size in run) <= sum(map(sum, sizes)) / len(runs) + max(map(sum, sizes)) + 1


def test_a_job_with_long_utterances_gets_fewer():
    assert split_groups([[30], [30], [10], [20], [10], [20]], int, 2) == [[30, 30], [10, 20, 10, 20]]


@given(st.integers(1, 5000), st.integers(1, 8))
def test_dealt_runs_hold_every_item_once_and_in_order(count, jobs):
    parts = split_round_robin(range(count), jobs)
    assert sorted(chain(*parts)) == list(range(count)) and len(parts) == min(jobs, count)
    assert all(part and part == sorted(part) for part in parts)


def test_utterances_that_grow_longer_are_dealt_alike():
    first, second = map(sum, split_round_robin(range(8440), 2))
    assert first > 0.9 * second  # halves would give a third
