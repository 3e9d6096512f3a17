"""The back end `kaldi`, on the real Kaldi."""

import os
import re
import shutil
import signal

import pytest
from helpers import recipe, results, start_recipe, tone_data_dir, wait_for, work_done

SYSTEM = """from: mfcc_cmn
backend: {type: kaldi, monophone_passes: 4, monophone_gaussians: 10, triphone_passes: 2, triphone_gaussians: 10}
"""
WORDS = ["up", "down", "left"]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Enough utterances for two shards."""
    folder = tmp_path_factory.mktemp("kaldi")
    for name, count, seed in (("train", 200, 0), ("test", 9, 1)):
        tone_data_dir(folder / "corpus" / name, WORDS, count, seed)
    with open(folder / "corpus/train/text", "r+") as text:
        text.write("s00-000 uh")
    (folder / "short.yaml").write_text(SYSTEM)
    (folder / "my words.dic").write_text("UP AH1 P\nDOWN D AW1 N\nLEFT L EH1 F T\nUNHEARD ZH\n")
    return folder


def options(home, *more):
    return "--corpus=kaldi", f"--corpus-dir={home}/corpus", f"--systems={home}/short.yaml", "--stop-stage=6", *more


def model_in(work):
    return (work / "exp/kaldi/short/clean/backend/final.mdl").read_bytes()


def test_triphones_resume_and_depend_on_neither_jobs_nor_paths(tmp_path, home, kaldi, queue):
    given, first, second = options(home, f"--lexicon={home}/my words.dic"), tmp_path / "it's: mine", tmp_path / "second"
    said = recipe(first, *given, "--nj=1").stderr
    assert said.index("(occurrences: 1): uh") < said.index("Stage 2 took")
    assert [row["wer"] for row in results(first)] == ["0.00"]
    assert "context-width 3" in kaldi("tree-info tree", first / "exp/kaldi/short/clean/backend")
    assert not work_done(recipe(first, *given, "--nj=2", "--verbose"))

    second.mkdir()
    process, logs = start_recipe(second, *given, "--nj=2"), second / "exp/kaldi/short/clean/log"
    wait_for((logs / "mono2.1.log").exists, process)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    started = (logs / "mono0.1.log").stat().st_mtime_ns
    recipe(second, *given, "--nj=2", f"--cmd={queue}")
    assert model_in(second) == model_in(first) and results(second) == results(first)
    assert (logs / "mono0.1.log").stat().st_mtime_ns == started
    assert (tmp_path / "submitted").read_text().count("1:2") >= 6


def test_whole_words_need_no_lexicon_and_the_weight_is_chosen_on_held_out_speakers(tmp_path, home, kaldi):
    recipe(tmp_path, *options(home, "--sweep=backend.lm_weight=0.001,10", "--nj=1"))
    assert [row["wer"] for row in results(tmp_path)] == ["0.00"]
    assert (tmp_path / "exp/kaldi/short_swept/clean/tuning.csv").read_text().count("lm_weight") == 2
    assert [path.parent.name for path in sorted(tmp_path.glob("exp/kaldi/*/*/backend"))] == ["clean", "clean_nodev"]


def test_without_kaldi_the_error_says_how_to_install_it_before_any_features(tmp_path, home):
    folders = [folder for folder in os.environ["PATH"].split(":") if not shutil.which("gmm-init-mono", path=folder)]
    said = recipe(tmp_path, *options(home), ok=False, env={"PATH": ":".join(folders), "KALDI_ROOT": ""}).stderr
    assert "error: this needs Kaldi" in said and "conda-forge" in said and not (tmp_path / "exp/kaldi/feats").exists()


@pytest.mark.parametrize("lexicon", [False, True])
def test_it_keeps_to_the_grammar_that_our_own_recogniser_takes(tmp_path, home, kaldi, lexicon):
    given = options(home, "--nj=1", f"--grammar={tmp_path}/g.gram", *[f"--lexicon={home}/my words.dic"] * lexicon)
    (tmp_path / "g.gram").write_text("public <any> = (Up | Down | Left)+; public <two> = <any> Left Left;")
    recipe(tmp_path, *given, "--rule=any")
    assert [row["wer"] for row in results(tmp_path)] == ["0.00"]
    assert not work_done(recipe(tmp_path, *given, "--rule=two", "--verbose"))["Training"]
    found = [line.lower().split()[1:] for line in (tmp_path / "exp/kaldi/short/clean/decode_test/text").open()]
    assert any(found) and all(words[-2:] == ["left", "left"] for words in found if words)


def test_a_grammar_s_weights_count_once(tmp_path, home, kaldi):
    """Kaldi's log has each path's score, with the acoustics divided by the LM weight of 15."""
    given = options(home, "--nj=1", f"--grammar={tmp_path}/G.txt", "--stop-stage=5")
    folder = tmp_path / "exp/kaldi/short/clean/decode_test"

    def decoded(cost):
        (tmp_path / "G.txt").write_text(f"0 1 up {cost:.1f}\n1\n")
        recipe(tmp_path, *given)
        pattern = r"Log-like per frame for utterance \S+ is (\S+) over (\d+) frames"
        rate, frames = re.search(pattern, (folder / "log/decode.1.log").read_text()).groups()
        return float(rate) * int(frames)

    assert 15 * (decoded(0) - decoded(300)) == pytest.approx(300, rel=0.02)
