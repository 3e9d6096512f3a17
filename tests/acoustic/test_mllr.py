from dataclasses import replace

import numpy as np
import pytest
from helpers import random_model

from pyfront import PyfrontError, Recognizer
from pyfront.acoustic.base import Utterance
from pyfront.acoustic.gmm import Gmm
from pyfront.acoustic.mllr import Mllr
from pyfront.acoustic.topology import ModelConfig, ScheduleStep, SilenceConfig, WordConfig, flat_start
from pyfront.recognition.trained import Description

WORDS = list("abcdefgh")
SHAPE = ModelConfig(WordConfig(3), (ScheduleStep(1),), SilenceConfig((0.6,)))
MODEL = flat_start(SHAPE, dict.fromkeys(WORDS, 1), np.zeros(3), np.full(3, 0.04))
MODEL = replace(MODEL, means=np.vstack([np.random.RandomState(0).randn(24, 3), [6, 6, 6]]))
MATRIX, SHIFT = np.array([[0.8, 0.5, 0], [-0.4, 0.9, 0.3], [0, -0.3, 1.1]]), np.array([0.6, -0.5, 0.3])
SPEAKER = np.vstack([MODEL.means[:24] @ MATRIX.T + SHIFT, MODEL.means[24]])


def said(words, seed=0):
    """An utterance of each word by the speaker, and its states."""
    rng = np.random.RandomState(seed)
    paths = [np.repeat([24, *MODEL.hmms[word].states, 24], 5) for word in words]
    sounds = [np.float32(SPEAKER[path] + 0.2 * rng.randn(len(path), 3)) for path in paths]
    return [Utterance(sound, sound, np.arange(len(sound))) for sound in sounds], paths


def adapted(mllr, utterances, paths):
    gmm = Gmm(MODEL)
    return [form.model.means for form in mllr.adapt(gmm, [gmm] * len(paths), utterances, paths)]


def test_a_transform_that_was_put_in_is_found_even_for_words_that_were_not_said():
    means = adapted(Mllr(prior=1, map_prior=None), *said(WORDS[:5] * 200))[0]
    assert np.abs(MODEL.means - SPEAKER).max() > 1
    np.testing.assert_allclose(means, SPEAKER, atol=0.03)


def test_without_its_prior_the_transform_is_that_of_least_squares():
    utterances, paths = said(WORDS)
    states, frames = np.concatenate(paths), np.concatenate([one.features for one in utterances])
    inputs = np.column_stack([MODEL.means, np.ones(25)])
    fit = np.linalg.lstsq(inputs[states[states < 24]], frames[states < 24], rcond=None)[0]
    means = adapted(Mllr(prior=1e-6, map_prior=None, parts=1), utterances, paths)[0]
    np.testing.assert_allclose(means[:24], inputs[:24] @ fit, atol=1e-4)


def test_map_gives_each_mean_the_weighted_average_of_its_frames_and_its_prior():
    [utterance], paths = said("a")
    means = adapted(Mllr(prior=1e12, map_prior=10, parts=1), [utterance], paths)[0]
    np.testing.assert_allclose(means[0], (utterance.features[5:10].sum(axis=0) + 10 * MODEL.means[0]) / 15, atol=1e-5)
    np.testing.assert_allclose(means[3:], MODEL.means[3:], atol=1e-5)


def test_a_speaker_who_says_little_moves_the_model_little():
    little, much = (np.abs(adapted(Mllr(), *said(words))[0] - MODEL.means).mean() for words in ("ab", WORDS * 100))
    assert 0 < little < much / 5


def test_no_utterance_learns_from_itself():
    (utterances, paths), (others, _) = said(WORDS), said(WORDS, seed=1)
    before, after = adapted(Mllr(), utterances, paths), adapted(Mllr(), [others[0], *utterances[1:]], paths)
    np.testing.assert_allclose(before[0], after[0], atol=1e-9)
    assert np.abs(before[1] - after[1]).max() > 1e-3
    assert adapted(Mllr(), utterances[:1], paths[:1])[0] is MODEL.means


@pytest.mark.parametrize("too_short", [False, True])
def test_it_mends_errors_without_being_told_the_words(too_short):
    words = WORDS * 10
    utterances = said(words)[0] + [Utterance(*[np.zeros((1, 3), np.float32)] * 2, np.arange(1))] * too_short

    def errors(adaptation):
        found = Recognizer(MODEL, Description(speaker_adaptation=adaptation)).decode_speaker(utterances)
        return sum(one.text != word for one, word in zip(found, words))

    assert errors(None) >= 10 and errors(Mllr(rounds=4, prior=30)) <= errors(None) / 3


def test_a_subclass_of_the_gmm_is_not_replaced_by_the_plain_one_when_its_means_move():
    class Own(Gmm):
        pass

    class WithOptions(Gmm):
        def __init__(self, model, weight):
            super().__init__(model)

    model = random_model()
    moved = Own(model).with_means(model.means + 1)
    assert type(moved) is Own and np.array_equal(moved.model.means, model.means + 1)
    with pytest.raises(PyfrontError, match="WithOptions needs its own `with_means`"):
        WithOptions(model, 2).with_means(model.means)
