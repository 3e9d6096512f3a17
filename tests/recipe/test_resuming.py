"""What an edit redoes, and what it does not."""

import shutil
import textwrap

import numpy as np
import pytest
from helpers import (
    ROOT,
    copy_recipe,
    edit,
    recipe,
    results,
    run,
    shared_server,
    tiny_run,
    tone_data_dir,
    work_done,
    write_tables,
)

from pyfront.io.archives import read_matrices
from pyfront.io.tables import read_table

EVERYTHING_AFTER_THE_DATA = {"Features": 2, "Training": 1, "Model": 1, "Decoding": 1}


class Checkout:
    """A copy of the recipe and the package, with a finished run."""

    def __init__(self, home):
        self.folder = copy_recipe(home / "checkout", "pyfront")
        self.package, self.options = self.folder / "pyfront", tiny_run(home)
        self.run()

    def run(self, *options, **details):
        command = (self.folder / "run.sh", *self.options, "--verbose", "--stop-stage=6", *options)
        return run(*command, env={"PYTHONPATH": str(self.folder), "NUMBA_OPT": "1"}, **details)

    def features(self):
        [script] = self.folder.glob("exp/kaldi/feats/*/test/feats.scp")
        return np.concatenate([matrix for _, matrix in read_matrices(f"scp:{script}")])


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """Each test leaves the run finished, with whatever code it then has."""
    return Checkout(tmp_path_factory.mktemp("edited"))


def test_an_edit_to_the_scorer_only_scores_again(checkout):
    edit(checkout.package / "scoring/spelling.py", "@cache\n", "UNUSED = 1\n\n\n@cache\n")
    assert work_done(checkout.run()) == {"Scoring": 1}


def test_an_edit_to_a_kernel_reaches_those_that_call_it_from_another_file(checkout):
    before = checkout.features()
    edit(checkout.package / "simd/elementary.py", "return _F(power) * _LN_2 +", "return _F(1) + _F(power) * _LN_2 +")
    assert work_done(checkout.run()).items() >= EVERYTHING_AFTER_THE_DATA.items()
    np.testing.assert_allclose((checkout.features() - before)[:, 0], np.sqrt(23), atol=1e-3)  # c0 sums 23 logs


def test_a_later_stage_uses_what_older_code_left_and_says_so(checkout):
    model = checkout.folder / "exp/kaldi/tiny/clean/final.mdl"
    trained = model.read_bytes()
    edit(checkout.package / "hmm/reestimation.py", "_MIN_POSTERIOR = ", "_MIN_POSTERIOR = 2 * ")
    result = checkout.run("--stage=5", "--stop-stage=7")
    caveat = "made by code that has since changed. A run from --stage "
    told = [(checkout.folder / "exp" / name).read_text() for name in ("results.md", "kaldi/report/report.html")]
    assert all(caveat in text for text in (result.stderr, result.stdout, *told)) and model.read_bytes() == trained
    assert work_done(checkout.run())["Training"] == 1
    assert "since changed" not in (checkout.folder / "exp/results.md").read_text()


def test_edits_to_a_data_dir_outlive_a_change_of_code_and_are_saved_from_a_change_of_corpus(checkout):
    text = checkout.folder / "data/kaldi/test/text"
    edit(text, " up", " up up")
    edited = text.read_text()
    edit(checkout.package / "io/datadir.py", 'NO_NOISE = "none"', 'NO_NOISE = str("none")')
    assert work_done(checkout.run())["Data"] == 2
    assert text.read_text() == edited and results(checkout.folder)[0]["del"] == "1"

    edit(checkout.folder.parent / "corpus/test/text", " down", " down down down")
    assert f"{text.parent}/.backup" in checkout.run().stderr
    assert (text.parent / ".backup/text").read_text() == edited and results(checkout.folder)[0]["del"] == "2"


def test_comments_and_code_that_is_not_used_redo_nothing(checkout):
    """Last of those that use the checkout, since any later one would have to compile every kernel again."""
    for path in checkout.package.rglob("*.py"):
        path.write_text(path.read_text().replace('"""', '"""Reworded. ', 1) + "\n# A comment.\n")
    edit(checkout.package / "acoustic/mllr.py", "    def adapt", "    unused = 1\n\n    def adapt")
    edit(checkout.package / "transforms/fvts.py", "    def apply", "    unused = 1\n\n    def apply")
    edit(checkout.package / "frontends/amfcc.py", "    def compute", "    unused = 1\n\n    def compute")
    assert not work_done(checkout.run())


def test_other_options_and_the_same_features_train_nothing(tmp_path):
    options = (tmp_path, *tiny_run(tmp_path), "--verbose", "--stop-stage=6")
    recipe(*options)
    assert not work_done(recipe(*options, "--skip-bad"))
    (tmp_path / "corpus/train/wav/s00-000.wav").touch()
    assert work_done(recipe(*options, "--nj=2")) == {"Features": 1, "Sample": 1}


def test_a_later_stage_refuses_other_settings_unless_told(tmp_path):
    options = (tmp_path, *tiny_run(tmp_path), "--stop-stage=6")
    recipe(*options)
    edit(tmp_path / "tiny.yaml", "passes: 2", "passes: 3")
    error = recipe(*options, "--stage=5", ok=False).stderr
    assert "system.yaml has changed); run from --stage 4, or use it as it is with --check false" in error
    assert "made from other settings" in recipe(*options, "--stage=5", "--check", "false").stdout


def test_a_rerun_misses_no_change(tmp_path):
    options = (tmp_path, *tiny_run(tmp_path), "--verbose", "--stop-stage=6")
    conf = {"PYFRONT_CONF": str(tmp_path / "conf")}
    assert recipe(*options).stdout == recipe(*options).stdout

    def redone():
        return work_done(recipe(*options, env=conf | shared_server(None)))

    assert not redone()
    decoded = tmp_path / "exp/kaldi/tiny/clean/decode_test"
    (decoded / "hyp.ctm").unlink()
    assert redone() == {"Decoding": 1}
    (tmp_path / "exp/results.csv").rename(tmp_path / "exp/.results.csv.locked.partial")  # as a kill leaves it
    assert not redone() and results(tmp_path) and not list(tmp_path.glob("exp/.*.partial"))
    keys = read_table(decoded / "text")
    write_tables(tmp_path / "data/kaldi/test", utt2snr=dict.fromkeys(keys, 7))  # a table that was not there
    assert redone() == {"Scoring": 1} and results(tmp_path)[0]["snr"] == "7"
    wav = tmp_path / "corpus/test/wav"
    shutil.copy(wav / "s10-000.wav", wav / "s11-001.wav")
    assert redone() == {"Features": 1, "Decoding": 1, "Scoring": 1}
    (tmp_path / "conf/frontends").mkdir(parents=True)  # a file that hides one of ours
    (tmp_path / "conf/frontends/mfcc_c0.yaml").write_text("type: mfcc\n")
    assert redone().items() >= EVERYTHING_AFTER_THE_DATA.items()


OWN_FILES = {
    "mine.py": """
        from dataclasses import dataclass

        import numba
        from kit import (
            factor,
        )
        from other import doubled
        from plain import tripled

        from pyfront.kernels import kernel
        from pyfront.frontends.mfcc import Mfcc

        @kernel
        def with_our_decorator():
            return doubled(1.0)

        @numba.njit(cache=True)
        def with_numba_s():
            return tripled(1.0)

        @dataclass(frozen=True)
        class Mine(Mfcc):
            def compute(self, samples):
                import late

                values = [factor(), with_our_decorator(), with_numba_s(), late.VALUE]
                return super().compute(samples)[:, :4] * 0 + values
        """,
    "kit/__init__.py": "from .inner import factor",
    "kit/inner.py": "from . import constants\n\ndef factor():\n    return constants.FACTOR",
    "kit/constants.py": "FACTOR = 1",
    "other.py": "from pyfront.kernels import kernel\n\n@kernel\ndef doubled(x):\n    return 2 * x",
    "plain.py": "import numba\n\n@numba.njit\ndef tripled(x):\n    return 3 * x",
    "late.py": "VALUE = 4",
}


def test_every_file_behind_a_user_s_front_end_is_watched(tmp_path):
    for name, source in OWN_FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(textwrap.dedent(source) + "\n")
    data = tone_data_dir(tmp_path / "data", ["x"], 1, 0)

    def first_frame():
        log = run(ROOT / "steps/make_feats.sh", "--config", tmp_path / "mine.py", data).stderr
        return "up to date" in log, next(read_matrices(f"scp:{data}/feats.scp"))[1][0, :4].tolist()

    assert first_frame() == (False, [1, 2, 3, 4])
    edit(tmp_path / "late.py", "VALUE", "# A comment.\nVALUE")
    assert first_frame() == (True, [1, 2, 3, 4])
    expected = [1, 2, 3, 4]
    for index, name in enumerate(["kit/constants.py", "other.py", "plain.py", "late.py"]):
        edit(tmp_path / name, f" {expected[index]}", f" {expected[index] * 10}")
        expected[index] *= 10
        assert first_frame() == (False, expected)
