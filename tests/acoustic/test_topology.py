import numpy as np
import pytest

from pyfront import PyfrontError, config
from pyfront.acoustic.topology import ModelConfig, begin_step, flat_start, split_gaussians
from pyfront.settings import build

MEAN, VARIANCE = np.array([1.0, 2.0]), np.array([4.0, 9.0])


def shape(name, **changes):
    return build(ModelConfig, config.resolve("models", name) | changes)


def test_the_reference_schedule_builds_the_reference_model():
    aurora = shape("aurora2")
    model = flat_start(aurora, dict.fromkeys("abcdefghijk", 1), MEAN, VARIANCE)
    np.testing.assert_allclose(np.diag(model.hmms["a"].transitions)[1:-1], [0.6] * 15 + [0.9])
    np.testing.assert_allclose(model.variance_floor, [0.04, 0.09])
    sizes = []
    for step in aurora.schedule:
        model = begin_step(model, step, aurora.split_offset, MEAN, VARIANCE)
        model.check()
        sizes.append(len(model.weights))
    assert sizes == [179, 182, 361, 546]
    assert [step.passes for step in aurora.schedule] == [3, 3, 3, 7]
    assert model.hmms["sp"].states == model.hmms["sil"].states[1:2]
    np.testing.assert_allclose(model.hmms["sp"].transitions[:2], [[0, 0.7, 0.3], [0, 0.5, 0.5]])
    expected = [[0, 0.48, 0.32, 0.2, 0], [0, 0, 0.6, 0.4, 0], [0, 0.2, 0, 0.56, 0.24]]
    np.testing.assert_allclose(model.hmms["sil"].transitions[1:4], expected)


def test_a_split_takes_the_heaviest_gaussian_that_has_been_split_least():
    model = flat_start(shape("aurora2", words={"states": 1}), {"a": 1}, MEAN, VARIANCE)
    model = split_gaussians(model, np.array([2, 1, 1, 1]), 0.2)
    np.testing.assert_allclose(model.means[:2], [[1.4, 2.6], [0.6, 1.4]])
    model.weights[:2] = 0.9, 0.1
    np.testing.assert_allclose(
        split_gaussians(model, np.array([4, 1, 1, 1]), 0.2).weights[:4], [0.45, 0.05, 0.45, 0.05]
    )


def test_longer_words_get_more_states():
    model = flat_start(shape("isolated_ras"), {"a": 30, "b": 40, "c": 50}, MEAN, VARIANCE)
    assert [len(hmm.states) for hmm in model.hmms.values()] == [5, 6, 7, 1]


def test_a_schedule_cannot_name_a_missing_silence_state():
    with pytest.raises(PyfrontError, match="beyond silence's 1"):
        shape("aurora2", silence={"stay": [0.5]})
