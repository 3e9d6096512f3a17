from dataclasses import replace

import numpy as np
import pytest
from helpers import random_model

from pyfront import Recognizer
from pyfront.hmm.confidence import margins
from pyfront.hmm.decoding import Decoder, DecoderConfig
from pyfront.hmm.trellis import viterbi
from pyfront.recognition.trained import Description


@pytest.mark.parametrize("seed", range(5))
def test_a_margin_is_what_a_search_loses_when_the_word_is_forbidden_at_its_middle(seed):
    model, scores = random_model(seed), np.float32(3 * np.random.RandomState(seed).randn(5, 40))
    decoder = Decoder(model, DecoderConfig(insertion_penalty=-1))
    best = decoder.best_path(decoder.graph, scores)
    words = [(model.hmms[x.name].states, (x.start + x.end) // 2) for x in best.segments if x.name in model.words]
    expected = []
    for states, middle in words:
        without = scores.copy()
        without[list(states), middle] = -1e9
        expected.append(best.log_likelihood - viterbi(decoder.graph, without).log_likelihood)
    assert len(words) > 2
    np.testing.assert_allclose(margins(decoder.graph, scores, words), expected, atol=1e-6)


def test_a_clear_word_gets_more_than_a_doubtful_one_and_only_on_request():
    model = random_model()
    means = np.float32(np.repeat([-8, -8, 8, 50, 50], np.diff(model.offsets))[:, None] * np.ones(2))
    model = replace(model, means=means, variances=np.ones_like(means))
    plain, rating = (Recognizer(model, Description(decoder=DecoderConfig(confidence=asked))) for asked in (False, True))
    clear, doubtful = (np.full((9, 2), value, np.float32) for value in (8, 0.05))
    assert rating.decode(clear).words[0].confidence > 0.99 and rating.decode(doubtful).words[0].confidence < 0.7
    assert plain.decode(clear).words == [word[:3] for word in rating.decode(clear).words]
