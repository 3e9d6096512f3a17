"""A model runs no code until its user trusts it."""

import shutil
import sys
from dataclasses import replace

import pytest
from helpers import ROOT, pyfront, recipe, run, tiny_run

from pyfront import PyfrontError, Recognizer
from pyfront.hmm.model_file import load_model, save_model
from pyfront.io.bundles import write_bundle
from pyfront.recognition.fitted import read_fitted
from pyfront.recognition.trust import record_trust

PLAIN = ROOT / "tests/released/d9975fd/mfcc_mvn.mdl"
SPEECH = ROOT / "tests/released/speech.flac"
TELLTALE = """import os
open(os.environ["TELLTALE"], "w").close()

def enhance(samples, rate):
    return samples
"""


@pytest.fixture(scope="module")
def author(tmp_path_factory):
    """A work dir whose model has an enhancer that leaves a file when it is imported, and the options of its run."""
    home = tmp_path_factory.mktemp("author")
    (home / "telltale.py").write_text(TELLTALE)
    options = tiny_run(home)
    (home / "tiny.yaml").write_text((home / "tiny.yaml").read_text() + "enhance: telltale.py\n")
    recipe(home, *options, "--stop-stage=4", env={"TELLTALE": str(home / "ran")})
    return home, options


@pytest.fixture
def stranger(tmp_path):
    """The variables of another account."""
    return {"XDG_DATA_HOME": str(tmp_path / "share"), "TELLTALE": str(tmp_path / "ran")}


def test_only_its_author_needs_no_flag(author, stranger, tmp_path):
    model = shutil.copytree(author[0] / "exp/kaldi/tiny/clean", tmp_path / "with its stamps") / "final.mdl"
    features = next(author[0].glob("exp/kaldi/feats/*/test"))
    for command in (
        ("recognize", model, SPEECH),
        ("copy-model", model, tmp_path / "copy.mdl"),
        ("export-kaldi", model, tmp_path / "kaldi"),
        ("apply-transforms", model, f"scp:{features}/feats.scp", "ark:/dev/null"),
        ("decode", model, features, tmp_path / "decoded"),
        ("align", model, features, tmp_path / "aligned"),
        ("tune", tmp_path / "tuned", "one", model.parent, features),
        ("export-feats", "--system=fvts", f"--learn-from={model}", author[0] / "corpus/test"),
    ):
        said = pyfront(*command, env=stranger, ok=False).stderr
        assert "telltale.py" in said and "--trust-code" in said and not (tmp_path / "ran").exists()
    words = pyfront("recognize", model, SPEECH, env={"TELLTALE": str(author[0] / "ran")}).stdout
    assert pyfront("recognize", "--trust-code", model, SPEECH, env=stranger).stdout == words
    pyfront("recognize", model, SPEECH, env=stranger, ok=False)  # the flag held for one call
    pyfront("trust-model", model.parent, env=stranger)
    assert pyfront("recognize", model, SPEECH, env=stranger).stdout == words != "\n"
    assert "switched off" in pyfront("recognize", "--no-commands", model, SPEECH, env=stranger, ok=False).stderr


def test_a_run_trusts_the_model_that_it_made_but_not_one_put_in_its_place(author, stranger, tmp_path):
    home, options = author
    recipe(home, *options, "--stage=5", "--stop-stage=5", env=stranger)
    other = tiny_run(tmp_path)
    recipe(tmp_path, *other, "--stop-stage=4")
    shutil.copy(home / "exp/kaldi/tiny/clean/final.mdl", tmp_path / "exp/kaldi/tiny/clean")
    (tmp_path / "ran").unlink()
    assert "--trust-code" in recipe(tmp_path, *other, "--stage=5", env=stranger, ok=False).stderr
    assert not (tmp_path / "ran").exists()


def test_a_checkpoint_in_the_training_folder_is_not_run(author, stranger, tmp_path):
    model, description = load_model(PLAIN)
    save_model(tmp_path / "exp/checkpoint.mdl", model, description | {"transforms": [f"{author[0]}/telltale.py"]})
    features = next(author[0].glob("exp/kaldi/feats/*/train_clean"))
    system = "--system=mfcc@model.schedule=[{passes: 1}]"
    run(sys.executable, "-m", "pyfront", "train", system, "--nj=1", features, tmp_path / "exp", env=stranger)
    assert not (tmp_path / "ran").exists()


CARRIED = {"version": "1", "main": "x.py", "contents": {"x.py": ""}, "sources": {"x.py": "/gone/x.py"}}


@pytest.mark.parametrize(
    "change",
    [
        {"adaptation": "/tmp/x.py"},
        {"speaker_adaptation": "x.py:Class"},
        {"frontend": {"type": "mfcc", "enhancer": "x.py"}},
        {"frontend": {"type": "mfcc", "enhancer": {"type": "command", "command": ["cat"]}}, "trusted": True},
        {"code": {"frontend": CARRIED}},
    ],
)
def test_code_is_found_wherever_a_description_names_it(change, tmp_path):
    model, description = load_model(PLAIN)
    save_model(tmp_path / "final.mdl", model, description | change)
    with pytest.raises(PyfrontError, match="--trust-code"):
        Recognizer.load(tmp_path)


def test_trust_ends_with_any_change_to_the_model(tmp_path):
    model, description = load_model(PLAIN)
    description["frontend"]["enhancer"] = {"type": "command", "command": ["cat", "-"]}
    save_model(tmp_path / "final.mdl", model, description)
    record_trust(tmp_path / "final.mdl")
    assert Recognizer.load(tmp_path).recognize_file(SPEECH).text == Recognizer.load(PLAIN).recognize_file(SPEECH).text
    save_model(tmp_path / "final.mdl", replace(model, means=model.means + 1), description)
    with pytest.raises(PyfrontError, match="the command `cat -`"):
        Recognizer.load(tmp_path)


@pytest.mark.parametrize(
    ("backend", "fault"),
    [
        ({"type": "beside_the_model"}, "the scripts in beside_the_model"),
        ({"type": "kaldi", "decode": {"BASH_ENV": "theirs.sh"}}, "unknown option 'BASH_ENV'"),
    ],
)
def test_a_back_end_s_model_chooses_neither_scripts_nor_variables(backend, fault, tmp_path):
    header = {"frontend": None, "transforms": [], "backend": {"train": {}, "decode": {}} | backend}
    write_bundle(tmp_path / "final.mdl", "backend", 1, header, {})
    with pytest.raises(PyfrontError, match=fault):
        read_fitted(tmp_path)
