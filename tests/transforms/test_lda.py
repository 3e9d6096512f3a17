"""LDA against scikit-learn and Kaldi, and in a run."""

import kaldiio
import numpy as np
import pytest
from helpers import recipe, results, tiny_run
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from pyfront import PyfrontError, Recognizer
from pyfront.transforms.lda import Lda

RNG = np.random.RandomState(0)
STATES = RNG.choice(12, 3000, p=np.arange(1, 13) / 78)
FEATURES = np.float32(RNG.randn(12, 6)[STATES] + RNG.randn(3000, 6) @ RNG.randn(6, 6) + 5)


def fitted(lda, features=FEATURES, pieces=1):
    """With two classes that never occur."""
    parts = [lda.statistics(*one, 14) for one in zip(np.split(features, pieces), np.split(STATES, pieces))]
    return lda.with_learned(lda.update({name: sum(part[name] for part in parts) for name in parts[0]}))


def assert_equal_but_for_signs(ours, theirs):
    np.testing.assert_allclose(ours * np.sign((ours * theirs).sum(axis=0)), theirs, atol=5e-3, rtol=2e-3)


def test_it_is_scikit_learn_s():
    theirs = LinearDiscriminantAnalysis(solver="eigen", n_components=4).fit_transform(FEATURES.astype(float), STATES)
    assert_equal_but_for_signs(fitted(Lda(4), pieces=3).apply(FEATURES), theirs - theirs.mean(axis=0))


def test_it_splices_as_kaldi_does(tmp_path, kaldi):
    kaldiio.save_ark(str(tmp_path / "in.ark"), {"a": FEATURES})
    kaldi("splice-feats --left-context=1 --right-context=1 ark:in.ark ark:wide.ark", tmp_path)
    wide = dict(kaldiio.load_ark(str(tmp_path / "wide.ark")))["a"]
    assert_equal_but_for_signs(fitted(Lda(5, splice=1)).apply(FEATURES), fitted(Lda(5), wide).apply(wide))


def test_regularisation_joins_the_variance_within_states():
    matrix = fitted(Lda(4, regularisation=0.3)).learned["matrix"]
    residuals = FEATURES - np.array([FEATURES[state == STATES].mean(axis=0) for state in range(12)])[STATES]
    within = residuals.T @ residuals / len(residuals)
    np.testing.assert_allclose(
        matrix.T @ (within + 0.3 * within.diagonal().mean() * np.eye(6)) @ matrix, np.eye(4), atol=1e-4
    )


def test_too_many_dimensions_are_named(capsys):
    with pytest.raises(PyfrontError, match="only 6 inputs"):
        fitted(Lda(7))
    assert fitted(Lda(15, splice=1)).apply(FEATURES).shape[1] == 11 and "keeps 11 dimensions" in capsys.readouterr().err


def test_a_run_fits_it_on_a_front_end_with_other_frames_whatever_the_job_count(tmp_path):
    *options, _ = tiny_run(tmp_path)
    (tmp_path / "tiny.yaml").write_text(
        "frontend: {type: fbank, frame_shift: 5}\nmodel: {from: aurora2, schedule: [{passes: 4}]}\n"
        "transforms: [cmvn, {type: lda, splice: 2, dimension: 8}]\n"
    )
    matrices = []
    for jobs in (1, 2):
        recipe(tmp_path / str(jobs), *options, f"--nj={jobs}", "--stop-stage=6")
        matrices.append(Recognizer.load(tmp_path / f"{jobs}/exp/kaldi/tiny/clean").pipeline.steps[1].learned["matrix"])
    assert (
        matrices[0].shape == (5 * 23, 8) and np.array_equal(*matrices) and results(tmp_path / "1")[0]["wer"] == "0.00"
    )
