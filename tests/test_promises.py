"""Programs written against the release keep working, and what it stored still opens. tests/released/ holds both."""

import json
import os
import pkgutil
import sys
import tarfile

import numpy as np
import pytest
import surface
from helpers import ROOT, edit, recipe, results, run, tiny_run

from pyfront import Recognizer
from pyfront.io.archives import read_matrices
from pyfront.io.audio import read_audio_file
from pyfront.recipe.steps.feature_set import FeatureSet

RELEASED = ROOT / "tests/released"
STORED_SYSTEM = "mfcc@model=isolated_ras"


def released(name):
    return json.loads((RELEASED / f"{name}.json").read_text())


def unpack(name, home):
    """As if it had been made in `home`."""
    with tarfile.open(RELEASED / f"{name}.tar.xz") as tar:
        for member in tar:
            path = home / member.name
            path.parent.mkdir(parents=True, exist_ok=True)
            if member.issym():
                path.symlink_to(member.linkname.replace("/tmp/released", str(home)))
            elif member.isfile():
                path.write_bytes(tar.extractfile(member).read().replace(b"/tmp/released", os.fsencode(home)))
                path.chmod(member.mode)


@pytest.fixture
def stored(tmp_path):
    """The options of the run that left `tmp_path/work`."""
    unpack("work", tmp_path)
    return tmp_path / "work", "--corpus=kaldi", f"--systems={STORED_SYSTEM}", "--nj=1"


@pytest.mark.parametrize("system", released("heard"))
def test_a_stored_model_keeps_its_features_and_its_words(system):
    recognizer, expected = Recognizer.load(RELEASED / f"{system}.mdl"), released("heard")[system]
    features = recognizer.frontend(read_audio_file(RELEASED / "speech.flac").samples[:, 0])
    np.testing.assert_allclose(features, dict(read_matrices(f"ark:{RELEASED}/features.ark"))[system], atol=2e-3)
    result = recognizer.recognize_file(RELEASED / "speech.flac")
    assert result.text == expected["text"] != ""
    assert [list(segment[:3]) for segment in result.segments] == [segment[:3] for segment in expected["segments"]]
    scores = [segment[3] for segment in expected["segments"]]
    np.testing.assert_allclose([segment[3] for segment in result.segments], scores, rtol=1e-3, atol=0.1)


def test_a_stored_work_dir_is_used_from_any_stage_and_then_renewed(stored):
    work = stored[0]
    before, paths = results(work), set(work.rglob("*"))
    model = work / f"exp/kaldi/{STORED_SYSTEM}/clean/final.mdl"
    trained = model.read_bytes()
    [features] = work.glob("exp/kaldi/feats/*/test")
    assert FeatureSet(features).frontend() == Recognizer.load(model).description.frontend
    for stage in (7, 6, 5):
        assert "made by an earlier release" in recipe(*stored, f"--stage={stage}").stderr
        assert results(work) == before and model.read_bytes() == trained
    assert "earlier release" in (work / "exp/results.md").read_text()

    assert "warning" not in recipe(*stored).stderr
    assert results(work) == before and "earlier release" not in (work / "exp/results.md").read_text()
    assert all(path.exists() for path in paths if ".ark" not in path.name)  # archives are named by fingerprint


def test_edits_to_a_stored_data_dir_are_not_lost(stored):
    text = stored[0] / "data/kaldi/test/text"
    edit(text, " up", " down")
    edited = text.read_text()
    assert f"{text.parent}/.backup" in recipe(*stored, "--stop-stage=1").stderr
    assert (text.parent / ".backup/text").read_text() == edited


def test_a_recipe_folder_of_the_release_still_runs(tmp_path):
    unpack("recipe", tmp_path)
    folder, options = tmp_path / "recipe", tiny_run(tmp_path)
    (folder / ".python").write_text(f"{sys.executable}\n")
    (tmp_path / "tiny.yaml").rename(folder / "conf/systems/mine.yaml")
    own = {"env": {"PYFRONT_PYTHON": "", "PYFRONT_ROOT": ""}, "cwd": tmp_path}
    run(folder / "run.sh", *options, "--systems=mine", "--sweep=decoder.insertion_penalty=0,-5", **own)
    assert [(row["system"], row["wer"]) for row in results(folder)] == [("mine_swept", "0.00")]
    assert (folder / "exp/kaldi/report/report.html").exists()
    features = next(folder.glob("exp/kaldi/feats/*/test"))
    run(folder / "steps/decode.sh", folder / "exp/kaldi/mine_swept/clean", features, "out", **own)
    assert "%WER 0.00" in run(folder / "steps/score.sh", features, "out", **own).stdout


def test_its_scripts_are_still_there():
    with tarfile.open(RELEASED / "recipe.tar.xz") as tar:
        scripts = [name.removeprefix("recipe/") for name in tar.getnames() if name.endswith(".sh")]
    assert len(scripts) > 10 and [name for name in scripts if not (ROOT / name).is_file()] == []


def test_its_names_import_and_take_the_same_arguments():
    broken = []
    for name, old in released("names").items():
        value = pkgutil.resolve_name(name)
        if old is not None:
            new = surface.arguments(value)
            added = [one for one in new if one[0] not in {name for name, _, _ in old}]
            in_order = [[one for one in side if one[1] != "KEYWORD_ONLY"] for side in (old, new)]
            kept = all(one in new or (one[2] == "required" and one[:2] in [two[:2] for two in new]) for one in old)
            same_order = [one[0] for one in in_order[0]] == [one[0] for one in in_order[1][: len(in_order[0])]]
            if not (kept and same_order) or any(one[2] == "required" and "VAR" not in one[1] for one in added):
                broken.append((name, old, new))
    assert broken == []


def test_its_commands_take_the_same_flags():
    now = surface.commands()
    assert {name: lost for name, flags in released("commands").items() if (lost := set(flags) - set(now[name]))} == {}
    usage = run(ROOT / "run.sh", "--help").stdout
    assert [flag for flag in released("commands")["run-options"] if f"  {flag} " not in usage] == []


@pytest.mark.parametrize(("name", "read"), [("keys", surface.config_keys), ("conf", surface.conf_names)])
def test_its_configuration_keys_and_names_remain(name, read):
    assert {kind: set(old) - set(read()[kind]) for kind, old in released(name).items()} == {
        kind: set() for kind in released(name)
    }
