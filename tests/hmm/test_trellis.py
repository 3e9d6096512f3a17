"""Forward-backward and Viterbi against the enumeration of every path, built from the transition matrices alone."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import best_path, random_model
from scipy.special import logsumexp
from scipy.stats import norm

from pyfront import PyfrontError
from pyfront.hmm.decoding import Decoder, DecoderConfig
from pyfront.hmm.graphs import Grammar, GraphBuilder, margins_of
from pyfront.hmm.likelihoods import Gaussians, state_likelihoods
from pyfront.hmm.model import Hmm
from pyfront.hmm.reestimation import Accumulator, Statistics, update
from pyfront.hmm.trellis import forward_backward, posteriors_by_logs, scaled_posteriors


def densities(model, features):
    """Weighted Gaussians by frames, and states by frames."""
    each = norm.logpdf(features, model.means[:, None], np.sqrt(model.variances[:, None])).sum(axis=2)
    each += np.log(model.weights)[:, None]
    return each, np.array([logsumexp(each[model.gaussians_of(s)], axis=0) for s in range(model.num_states)])


def paths(model, names, frames, position=0, state=0):
    """Each way through the HMMs in `frames` frames: its states, and its transitions as (name, from, to)."""
    if position == len(names):
        if frames == 0:
            yield [], []
        return
    if frames < sum(name != "sp" for name in names[position + 1 :]):  # each of those takes a frame
        return
    hmm = model.hmms[names[position]]
    for target in np.flatnonzero(hmm.transitions[state]):
        step = [(names[position], state, target)]
        if target == len(hmm.states) + 1:
            yield from ((s, step + t) for s, t in paths(model, names, frames, position + 1))
        elif frames:
            rest = paths(model, names, frames - 1, position, target)
            yield from (([hmm.states[target - 1], *s], step + t) for s, t in rest)


def path_score(model, scores, states, steps):
    moves = sum(np.log(model.hmms[name].transitions[i, j]) for name, i, j in steps)
    return moves + scores[states, np.arange(len(states))].sum()


@pytest.mark.parametrize("spread", [1, 30])
def test_likelihoods_are_the_mixture_densities(spread):
    model, features = random_model(1, 5), np.float32(spread * np.random.RandomState(0).randn(37, 5))
    gaussians = Gaussians(model.weights, model.means, model.variances).likelihoods(features)
    np.testing.assert_allclose(state_likelihoods(gaussians, model.offsets), densities(model, features)[1], rtol=2e-6)


@pytest.mark.parametrize("seed", range(4))
def test_baum_welch_statistics_are_the_sums_over_all_paths(seed):
    model, features = random_model(seed), np.float32(np.random.RandomState(seed).randn(9, 2))
    each, scores = densities(model, features)
    every = list(paths(model, ["sil", "a", "sp", "b", "sil"], 9))
    weights = np.array([path_score(model, scores, *path) for path in every])
    total = logsumexp(weights)
    occupancy = np.zeros_like(scores)
    counts = {name: np.zeros_like(hmm.transitions) for name, hmm in model.hmms.items()}
    for (states, steps), weight in zip(every, np.exp(weights - total)):
        occupancy[states, np.arange(9)] += weight
        for name, i, j in steps:
            counts[name][i, j] += weight
    owner = np.repeat(np.arange(model.num_states), np.diff(model.offsets))
    moments = (occupancy[owner] * np.exp(each - scores[owner])) @ np.column_stack([features, features**2, np.ones(9)])

    statistics = Statistics.empty(model)
    assert Accumulator(model).add(statistics, features, ["a", "b"])
    assert statistics.totals == pytest.approx([total, 9], abs=1e-4)
    np.testing.assert_allclose(statistics.transitions, np.concatenate([c.ravel() for c in counts.values()]), atol=1e-5)
    np.testing.assert_allclose(statistics.moments, moments, atol=1e-3)  # posteriors under exp(-10) are dropped


@pytest.mark.parametrize("names", [["sil", "a", "sp", "b", "sil"], ["a", "b", "sp", "a"], ["sp"]])
def test_margins_are_the_frames_that_no_path_spends_in_a_state(names):
    model, frames = random_model(), 9
    graph, visits = GraphBuilder(model).sequence(names), np.array([states for states, _ in paths(model, names, frames)])
    margins = margins_of(graph.states, graph.first_arc, graph.source, model.num_states)
    for state in set(graph.states):
        times = np.flatnonzero((visits == state).any(axis=0))
        assert margins[state].tolist() == [times[0], frames - 1 - times[-1]]


@pytest.mark.parametrize("spread", [1, 40])  # with the wider, the sums need logarithms
@pytest.mark.parametrize("spare_frames", [-1, 0, 1, 9, 10, 57])
def test_leaving_out_the_margins_changes_no_statistic(spare_frames, spread):
    model, words, frames = random_model(), ["a"] * 17 + ["b"] * 18, 54 + spare_frames
    features, graph = (
        np.float32(spread * np.random.RandomState(0).randn(frames, 2)),
        GraphBuilder(model).transcript(words),
    )
    margins = margins_of(graph.states, graph.first_arc, graph.source, model.num_states)
    gaussians = Gaussians(model.weights, model.means, model.variances)
    assert gaussians.likelihoods_within(features, np.arange(12), model.offsets, margins).min() < -1e20
    each, scores = densities(model, features)
    expected, statistics = posteriors_by_logs(graph, np.float32(scores)), Statistics.empty(model)
    assert Accumulator(model).add(statistics, features, words) == (expected is not None) == (spare_frames >= 0)
    if expected:
        owner = np.repeat(np.arange(model.num_states), np.diff(model.offsets))
        terms = np.column_stack([features / spread, (features / spread) ** 2, np.ones(frames)])
        moments = (expected.states.T[owner] * np.exp(each - scores[owner])) @ terms
        scales = [spread, spread, spread**2, spread**2, 1]
        np.testing.assert_allclose(statistics.moments / scales, moments, atol=3e-3)
        assert statistics.totals == pytest.approx([expected.log_likelihood, frames], rel=1e-6)
        counted = graph.transition >= 0
        counts = np.bincount(graph.transition[counted], expected.arcs[counted], len(model.transitions))
        np.testing.assert_allclose(statistics.transitions, counts, atol=1e-3)


def test_a_graph_kept_from_another_model_changes_nothing():
    whole, features = random_model(), np.float32(np.random.RandomState(0).randn(9, 2))
    no_skip = Hmm(whole.hmms["sp"].states, np.array([[0, 1, 0], [0, 0.5, 0.5], [0, 0, 0]]))
    for model in (
        replace(whole, hmms=whole.hmms | {"sp": no_skip}),
        whole,
        random_model(1),
        replace(whole, offsets=np.array([0, 1, 3, 6, 8, 12])),
        replace(whole, offsets=np.array([0, 1, 3, 6, 8, 12]), pause=None),
    ):
        statistics, graph = Statistics.empty(model), GraphBuilder(model).transcript(["b", "a"])
        assert Accumulator(model).add(statistics, features, ["b", "a"])
        expected = posteriors_by_logs(graph, np.float32(densities(model, features)[1])).log_likelihood
        assert statistics.totals[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("grammar", "penalty"), [(Grammar(), 0), (Grammar(), -3), (Grammar("isolated", "required"), 0)]
)
def test_viterbi_finds_the_best_of_all_sentences(seed, grammar, penalty):
    frames = 5
    model, features = random_model(seed), np.float32(np.random.RandomState(seed).randn(frames, 2))
    scores, found = densities(model, features)[1], []
    ends = [["sil"]] if grammar.silence == "required" else [[], ["sil"]]
    for count in range(1, frames + 1 if grammar.type == "loop" else 2):
        for words in itertools.product([["a"], ["b"], ["a", "sp"], ["b", "sp"]], repeat=count):
            for before, after in itertools.product(ends, ends):
                names = [*before, *itertools.chain(*words), *after]
                for states, steps in paths(model, names, frames):
                    found.append((path_score(model, scores, states, steps) + penalty * count, names, states))
    best, names, states = max(found)

    hypothesis = best_path(Decoder(model, DecoderConfig(grammar, None, penalty)), features)
    assert hypothesis.log_likelihood == pytest.approx(best, abs=1e-4)
    assert [segment.name for segment in hypothesis.segments] == names
    assert hypothesis.states.tolist() == states


def test_a_long_utterance_is_decoded_in_blocks_without_loss():
    model, features = random_model(), np.float32(np.random.RandomState(0).randn(700, 2))
    hypothesis = best_path(Decoder(model), features)
    assert sum(segment.log_likelihood for segment in hypothesis.segments) == pytest.approx(hypothesis.log_likelihood)
    assert [s.start for s in hypothesis.segments] + [700] == [0] + [s.end for s in hypothesis.segments]


def test_a_wide_beam_changes_nothing_and_a_narrow_one_still_answers():
    model, features = random_model(), np.float32(3 * np.random.RandomState(0).randn(60, 2))
    exact, wide, narrow = (best_path(Decoder(model, DecoderConfig(beam=beam)), features) for beam in (None, 200, 0.01))
    assert wide.segments == exact.segments
    assert narrow.segments and narrow.log_likelihood < exact.log_likelihood


def test_too_few_frames_give_no_path_and_no_statistics():
    model, features = random_model(), np.zeros((3, 2), np.float32)
    statistics = Statistics.empty(model)
    assert not Accumulator(model).add(statistics, features, ["a", "a"])
    assert not statistics.moments.any()
    assert best_path(Decoder(model), features, ["a", "a"]).segments == []


def test_passes_never_lower_the_likelihood_and_unseen_states_keep_their_values():
    model = start = replace(random_model(), variance_floor=np.full(2, 0.3))
    utterances = np.float32(np.random.RandomState(0).randn(6, 30, 2))
    history = []
    for _ in range(6):
        accumulator, statistics = Accumulator(model), Statistics.empty(model)
        for features in utterances:
            accumulator.add(statistics, features, ["a", "a"])
        history.append(statistics.log_likelihood_per_frame)
        model = update(model, statistics)
        model.check()
    assert history == sorted(history) and history[-1] > history[0]
    assert model.variances.min() == 0.3
    unseen = start.gaussians_of(2)
    np.testing.assert_array_equal(model.means[unseen], start.means[unseen])
    np.testing.assert_allclose(model.weights[unseen], start.weights[unseen])
    np.testing.assert_array_equal(model.hmms["b"].transitions, start.hmms["b"].transitions)


def test_a_trellis_past_the_limit_is_refused():
    graph = Accumulator(random_model()).builder.transcript(["a"] * 20000)
    with pytest.raises(PyfrontError, match="past the limit"):
        forward_backward(graph, np.zeros((5, 100_000), np.float32))


@pytest.mark.parametrize("spread", [1, 100, 3000])
@pytest.mark.parametrize("seed", range(6))
def test_posteriors_are_exact_where_a_float_s_range_is_not_enough(seed, spread):
    """With the widest spread, the only paths that reach the end fall thousands of nats behind others on the way."""
    model, names = random_model(seed), ["sil", "a", "sp", "b", "sil"]
    scores = np.float32(spread * np.random.RandomState(seed).randn(model.num_states, 8))
    every = list(paths(model, names, 8))
    weights = np.array([path_score(model, scores.astype(float), *path) for path in every])
    occupancy = np.zeros(scores.shape)
    for (states, _), share in zip(every, np.exp(weights - logsumexp(weights))):
        occupancy[states, np.arange(8)] += share
    found = forward_backward(Accumulator(model).builder.sequence(names), scores)
    assert found.log_likelihood == pytest.approx(logsumexp(weights), abs=1e-4)
    np.testing.assert_allclose(found.states, occupancy.T, atol=1e-4)


def test_ordinary_scores_need_no_logarithms_and_a_reward_for_words_is_summed_all_the_same():
    model, scores = random_model(), np.float32(10 * np.random.RandomState(0).randn(5, 3000))
    builder = Accumulator(model).builder
    quick, slow = (way(builder.grammar(Grammar(), -3), scores) for way in (scaled_posteriors, posteriors_by_logs))
    for ours, theirs in zip(quick, slow):
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(
        forward_backward(builder.grammar(Grammar(), 800), scores).states.sum(axis=1), 1, atol=1e-4
    )
