"""The outputs of HTK 3.4.1, reproduced from its own model and features."""

import sys

import numpy as np
import pytest
from helpers import best_path, read_mlf, recipe, results, run

from pyfront import Recognizer, load_frontend
from pyfront.hmm.decoding import Decoder
from pyfront.hmm.mmf import format_mmf, parse_mmf, read_mmf
from pyfront.hmm.reestimation import Accumulator, Statistics, update
from pyfront.io.audio import read_audio_file
from pyfront.io.htk import encode_htk_features, read_htk_features
from pyfront.scoring.alignment import htk_summary, score_utterances
from pyfront.transforms.deltas import Deltas


@pytest.fixture(scope="module")
def htk(shared):
    return shared / "reference/htk"


@pytest.fixture(scope="module")
def features(htk):
    found = {}
    for path in (htk / "feats").glob("*.mfc"):
        with open(path, "rb") as stream:
            found[path.stem] = read_htk_features(stream)
    assert len(found) == 54
    return found


def words_of(path):
    return {key: [x.name for x in labels if x.name not in ("sil", "sp")] for key, labels in read_mlf(path).items()}


def assert_same_segments(hypothesis, labels):
    expected = [(label.name, round(label.start * 100), round(label.end * 100)) for label in labels]
    assert [segment[:3] for segment in hypothesis.segments] == expected
    scores = [segment.log_likelihood for segment in hypothesis.segments]
    np.testing.assert_allclose(scores, [label.score for label in labels], atol=0.01)


def test_decoder_gives_hvites_words_boundaries_and_scores(htk, features):
    decoder = Decoder(read_mmf(htk / "before.mmf"))
    for key, labels in read_mlf(htk / "decoded.mlf").items():
        assert_same_segments(best_path(decoder, features[key]), labels)


def test_aligner_gives_hvites_boundaries_and_scores(htk, features):
    decoder, words = Decoder(read_mmf(htk / "before.mmf")), words_of(htk / "words.mlf")
    for key, labels in read_mlf(htk / "aligned.mlf").items():
        assert_same_segments(best_path(decoder, features[key], words[key]), labels)


def test_one_pass_gives_herests_model_and_likelihood(htk, features):
    before, expected = read_mmf(htk / "before.mmf"), read_mmf(htk / "after.mmf")
    accumulator, statistics = Accumulator(before), Statistics.empty(before)
    for key, words in words_of(htk / "words.mlf").items():
        assert accumulator.add(statistics, features[key], words)
    reported = float((htk / "reestimate.txt").read_text().split("=")[1])
    assert statistics.log_likelihood_per_frame == pytest.approx(reported, abs=1e-4)

    after, compared = update(before, statistics), 0
    for name, hmm in expected.hmms.items():
        np.testing.assert_allclose(after.hmms[name].transitions, hmm.transitions, atol=1e-4)
        for ours, theirs in zip(after.hmms[name].states, hmm.states, strict=True):
            mine, other = (np.arange(len(m.weights))[m.gaussians_of(s)] for m, s in ((after, ours), (expected, theirs)))
            # HTK drops a Gaussian whose weight falls to 1e-5, and estimates those near it from pruned posteriors.
            mine, other = mine[after.weights[mine] > 1e-3], other[expected.weights[other] > 1e-3]
            np.testing.assert_allclose(after.weights[mine], expected.weights[other], atol=1e-4)
            deviations = np.sqrt(expected.variances[other])
            assert np.abs((after.means[mine] - expected.means[other]) / deviations).max() < 1e-3
            np.testing.assert_allclose(after.variances[mine], expected.variances[other], rtol=2e-3)
            compared += len(mine)
    assert compared > 500


def test_a_whole_training_follows_htks_pass_by_pass_and_scores_as_it_does(shared, tmp_path):
    run(sys.executable, shared / "tools/make_aurora_like.py", tmp_path / "corpus")
    recipe(tmp_path / "work", "--corpus=aurora2", f"--corpus-dir={tmp_path}/corpus", "--systems=mfcc", "--stop-stage=6")
    ours = Recognizer.load(tmp_path / "work/exp/aurora2/mfcc/clean").description.training["log_likelihoods"]
    unpruned = [-67.028, -62.959, -57.901, -56.505, -56.174, -56.063, -56.334, -55.715]
    unpruned += [-55.156, -54.994, -54.458, -54.084, -53.763, -53.543, -53.391, -53.285]
    np.testing.assert_allclose(ours, unpruned, rtol=0, atol=0.01)
    wers = [float(row["wer"]) for row in results(tmp_path / "work") if row["snr"] not in ("clean", "-5")]
    assert len(wers) == 50 and 100 - np.mean(wers) == pytest.approx(64.2, abs=1.5)


def test_scorer_gives_hresults_lines(htk):
    errors = score_utterances(words_of(htk / "words.mlf"), words_of(htk / "decoded.mlf"), "htk")
    assert htk_summary(list(errors.values())) == (htk / "score.txt").read_text()


def test_baseline_features_are_hcopys(htk, features):
    samples = read_audio_file(htk / "FAQ_2684418A.08").samples[:, 0]
    ours = Deltas((3, 2)).apply(load_frontend("aurora_mfcc")(samples))
    np.testing.assert_allclose(ours, features["FAQ_2684418A"], atol=1e-3)


def test_files_are_written_as_htk_writes_them(htk, features):
    written = encode_htk_features(features["MCJ_7B"], 0.01, "MFCC_E_D_A")
    assert written == (htk / "feats/MCJ_7B.mfc").read_bytes()

    original = (htk / "before.mmf").read_text()
    text = format_mmf(parse_mmf(original), "MFCC_E_D_A").replace('"state0"', '"silst"')
    for ours, theirs in zip(text.splitlines(), original.splitlines(), strict=True):
        if ours.startswith("<GCONST>"):
            assert float(ours.split()[1]) == pytest.approx(float(theirs.split()[1]), abs=1e-3)
        else:
            assert ours == theirs
