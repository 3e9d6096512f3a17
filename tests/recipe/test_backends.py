"""A user's own recogniser behind our corpora, stamps and tables."""

import os
import shutil
import signal

import kaldiio
import pytest
from helpers import ROOT, edit, pyfront, recipe, results, run, start_recipe, tiny_run, wait_for, work_done

from pyfront import PyfrontError
from pyfront.recognition.system import load_system

FILES = {
    "train.sh": 'echo "trained with $size in $nj jobs"\ncp "$1"/{feats.scp,text} "$2"\n',
    "decode.sh": 'test -s "$1/text" && date +%N >"$1/cache"\nhead -n "$answers" "$2/text" >"$3/text"\n',
    "options.yaml": "train: {size: 1}\ndecode: {answers: 100}\n",
}


@pytest.fixture
def own(tmp_path):
    """The options of a run with a back end that looks the answers up."""
    (tmp_path / "mine").mkdir()
    for name, text in FILES.items():
        (tmp_path / "mine" / name).write_text(text)
    return [*tiny_run(tmp_path), "--systems=mfcc_cmn@backend=./mine", "--stop-stage=6", "--verbose"]


def test_it_gets_finished_features_and_its_scripts_and_options_count_in_the_stamps(tmp_path, own):
    def work(*more):
        done = work_done(recipe("work", *own, *more, cwd=tmp_path))
        return done["Training"], done["Decoding"]

    assert work() == (1, 1) and work() == (0, 0) and results(tmp_path / "work")[0]["wer"] == "0.00"
    [folder] = tmp_path.glob("work/exp/kaldi/mfcc_cmn*/clean")
    assert (folder / "log/train.log").read_text() == "trained with 1 in 1 jobs\n"
    features = next(iter(kaldiio.load_scp(str(folder / "backend/feats.scp")).values()))
    assert features.shape[1] == 39 and abs(features[:, :13].mean(axis=0)).max() < 1e-3
    edit(tmp_path / "mine/decode.sh", "test -s", "test -f")
    assert "out of date" in recipe("work", *own, "--stage=6", cwd=tmp_path, ok=False).stderr
    assert work() == (0, 1)
    (tmp_path / "mine/helper.py").write_text("")
    assert work() == (1, 1)
    assert work("--systems=mfcc_cmn@backend=./mine@backend.answers=1") == (0, 1)
    [row] = results(tmp_path / "work")
    first = (tmp_path / "corpus/test/text").read_text().splitlines()
    assert int(row["del"]) == int(row["words"]) - len(min(first).split()[1:]) and row["skipped"] == "3"

    shutil.copytree(tmp_path / "work/exp/repeat", tmp_path / "elsewhere")
    shutil.rmtree(tmp_path / "mine")
    run(tmp_path / "elsewhere/run.sh")
    assert results(tmp_path / "elsewhere") == [row]


def test_audio_that_was_skipped_never_reaches_it_and_counts_as_deleted(tmp_path, own):
    for name in ("train/wav/s01-001.wav", "test/wav/s11-001.wav"):
        (tmp_path / "corpus" / name).write_bytes(b"")
    recipe("work", *own, "--skip-bad", cwd=tmp_path)
    assert "s01-001" not in next(tmp_path.glob("work/exp/kaldi/*/clean/backend/text")).read_text()
    assert results(tmp_path / "work")[0]["skipped"] == "1" and int(results(tmp_path / "work")[0]["del"]) > 0


def test_repeats_get_their_subsets_and_a_system_s_file_finds_the_folder(tmp_path, own):
    (tmp_path / "mine").rename(tmp_path / "my own")
    (tmp_path / "file.yaml").write_text("frontend: mfcc_c0\nbackend: ./my own\n")
    recipe(tmp_path / "work", *own, f"--systems={tmp_path}/file.yaml", "--repeats=3", "--stop-stage=7")
    assert len({path.read_text() for path in tmp_path.glob("work/exp/kaldi/file/clean/repeat?/backend/text")}) > 1
    assert "the back end my own" in (tmp_path / "work/exp/kaldi/report/report.html").read_text()
    model, data = tmp_path / "work/exp/kaldi/file/clean/repeat1", next(tmp_path.glob("work/exp/kaldi/feats/*/test"))
    assert "a back end's model" in pyfront("recognize", model, "any.wav", ok=False).stderr
    for flag, cause in (("--beam=9", "takes no --beam"), ("--no-commands", "refused to run the scripts")):
        assert cause in run(ROOT / "steps/decode.sh", flag, model, data, tmp_path / "out", ok=False).stderr
    (tmp_path / "out/features").mkdir(parents=True)
    assert (
        "features was not made by this step"
        in run(ROOT / "steps/decode.sh", model, data, tmp_path / "out", ok=False).stderr
    )
    shutil.copytree(tmp_path / "work/exp/repeat", tmp_path / "elsewhere")
    shutil.rmtree(tmp_path / "my own")
    run(tmp_path / "elsewhere/run.sh", "--repeats=1", "--stop-stage=6")


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("seq 100; echo out of luck >&2; exit 3", "decode.sh failed with status 3; its log is"),
        ("true", "decode.sh left no"),
        ('echo stranger up >"$3/text"', "lacks: stranger"),
    ],
)
def test_a_failure_names_its_cause(tmp_path, own, script, cause):
    (tmp_path / "mine/decode.sh").write_text(script)
    said = recipe("work", *own, cwd=tmp_path, ok=False).stderr
    assert cause in said and ("  | 100\n  | out of luck" in said) == ("luck" in script) and "  | 1\n" not in said


def test_a_killed_run_takes_its_script_along_and_keeps_the_scratch_folder(tmp_path, own):
    script = (
        f'if [ ! -e "$scratch/half" ]; then touch "$scratch/half" "$2/litter"; echo $$ >{tmp_path}/pid; sleep 600; fi'
    )
    (tmp_path / "mine/train.sh").write_text(f"{script}\n{FILES['train.sh']}")
    options = (*own, f"--systems=mfcc_cmn@backend={tmp_path}/mine")
    process = start_recipe(tmp_path, *options)
    wait_for((tmp_path / "pid").exists, process)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    recipe(tmp_path, *options, timeout=120)  # it would wait for the lock, or sleep again
    assert results(tmp_path)[0]["wer"] == "0.00" and not list(tmp_path.glob("exp/**/litter"))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("best@backend=kaldi", "the adaptation vts cannot be put into features .* nearest system is fvts"),
        ("heq@model=tdnn@backend=kaldi", "the network tdnn cannot"),
        ("mfcc@backend=kaldi@decoder.beam=9", "decoder.beam is an option of our own recogniser"),
        ("mfcc@backend=kaldy", "did you mean 'kaldi'"),
        ("mfcc@backend=kaldi@backend.lm_wieght=9", "did you mean 'lm_weight'"),
        ("mfcc@backend=kaldi@backend.triphone_passes=many", "expected a valid integer"),
        (f"mfcc@backend={ROOT}/docs", "has no train.sh"),
        ("mfcc@backend=no/where", "no/where: no such folder"),
    ],
)
def test_what_a_back_end_cannot_do_is_refused_at_once(name, cause):
    with pytest.raises(PyfrontError, match=cause):
        load_system(name)
