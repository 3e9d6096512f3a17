"""What any release stored still opens, and programs that follow the last one's manual keep working."""

import base64
import json
import os
import pkgutil
import shutil
import sys
import tarfile

import numpy as np
import pytest
import surface
from helpers import ROOT, edit, pyfront, recipe, results, run, tiny_run

from pyfront import PyfrontError, Recognizer
from pyfront.engine.fingerprints import fingerprint
from pyfront.hmm.model_file import load_model, save_model
from pyfront.io.archives import read_matrices
from pyfront.io.audio import read_audio_file
from pyfront.io.bundles import read_bundle, write_bundle
from pyfront.io.tables import read_table
from pyfront.neural.optimisation import Optimiser
from pyfront.recognition.carried_code import is_same_code, pack_frontend
from pyfront.recognition.system import load_system
from pyfront.steps.features import FeatureDir
from pyfront.steps.train_network import resume_training

RELEASED, RELEASES = ROOT / "tests/released", ("d9975fd", "be21c07", "656fced")
SPEECH = RELEASED / "speech.flac"
STORED_SYSTEM = "mfcc@model=isolated_ras"
LAST = RELEASES[-1]
CAVEAT = "made by an earlier release"


def released(release, name):
    return json.loads((RELEASED / release / f"{name}.json").read_text())


def unpack(release, name, home):
    """As if it had been made in `home`."""
    with tarfile.open(RELEASED / release / f"{name}.tar.xz") as tar:
        for member in tar:
            path = home / member.name
            path.parent.mkdir(parents=True, exist_ok=True)
            if member.issym():
                path.symlink_to(member.linkname.replace("/tmp/released", str(home)))
            elif member.isfile():
                path.write_bytes(tar.extractfile(member).read().replace(b"/tmp/released", os.fsencode(home)))
                path.chmod(member.mode)


@pytest.fixture(params=RELEASES)
def stored(tmp_path, request):
    """The options of the run that left `tmp_path/work`."""
    unpack(request.param, "work", tmp_path)
    return tmp_path / "work", "--corpus=kaldi", f"--systems={STORED_SYSTEM}", "--nj=1"


@pytest.mark.parametrize(("release", "system"), [(one, name) for one in RELEASES for name in released(one, "heard")])
def test_a_stored_model_keeps_its_features_and_its_words(release, system, tmp_path):
    folder, expected = RELEASED / release, released(release, "heard")[system]
    unpack("be21c07", "own", tmp_path)
    recognizer = Recognizer.load(folder / f"{system}.mdl", code=tmp_path if system == "root" else None, trusted=True)
    features = recognizer.frontend(read_audio_file(SPEECH).samples[:, 0])
    np.testing.assert_allclose(features, dict(read_matrices(f"ark:{folder}/features.ark"))[system], atol=2e-3)
    result = recognizer.recognize_file(SPEECH)
    assert result.text == expected["text"] != ""
    assert [list(segment[:3]) for segment in result.segments] == [segment[:3] for segment in expected["segments"]]
    scores = [segment[3] for segment in expected["segments"]]
    np.testing.assert_allclose([segment[3] for segment in result.segments], scores, rtol=1e-3, atol=0.1)


def test_a_stored_model_is_told_where_its_front_end_went_and_can_then_carry_it(tmp_path):
    unpack("be21c07", "own", tmp_path)
    model, words = tmp_path / "stored.mdl", released("be21c07", "heard")["root"]["text"] + "\n"
    Recognizer.load(RELEASED / "be21c07/root.mdl", code=tmp_path).save(model)  # as if it had been trained here
    assert pyfront("recognize", model, SPEECH).stdout == words
    moved = (tmp_path / "root.py").rename(tmp_path / "renamed.py")
    with pytest.raises(PyfrontError, match=r"root\.py, which is not there; name that file's new place with --code"):
        Recognizer.load(model)
    assert pyfront("recognize", "--code", moved, model, SPEECH).stdout == words
    pyfront("copy-model", "--code", moved, model, tmp_path / "whole.mdl")
    moved.unlink()
    assert pyfront("recognize", tmp_path / "whole.mdl", SPEECH).stdout == words


def test_code_that_the_last_release_packed_is_the_same_code_until_it_is_edited(tmp_path):
    stored = load_model(RELEASED / LAST / "carried.mdl")[1]["code"]["frontend"]
    file = tmp_path / stored["main"]
    file.write_bytes(base64.b64decode(stored["contents"][stored["main"]]))
    (tmp_path / "edited").mkdir()
    edited = tmp_path / "edited" / file.name
    edited.write_text(file.read_text() + "\nSCALE = 2\n")
    same = [is_same_code(stored, pack_frontend({"type": str(one)})["frontend"]) for one in (file, edited)]
    assert same == [True, False]


def test_a_stored_back_end_s_model_decodes_once_it_is_trusted(tmp_path):
    for name in ("work", "backend"):
        unpack("656fced", name, tmp_path)
    model, [features] = tmp_path / "backend/final.mdl", tmp_path.glob("work/exp/kaldi/feats/*/test")
    with tarfile.open(RELEASED / "656fced/backend.tar.xz") as tar:  # its scripts have moved, and its checksum with them
        (tmp_path / "stored.mdl").write_bytes(tar.extractfile("backend/final.mdl").read())
    header = read_bundle(tmp_path / "stored.mdl", "backend", 1)[0]
    header["backend"]["type"] = str(tmp_path / "first_word")
    write_bundle(model, "backend", 1, header, {})
    command = ROOT / "steps/decode.sh", model, features, tmp_path / "out"
    assert f"the scripts in {tmp_path}/first_word" in run(*command, ok=False).stderr
    run(*command, "--trust-code")
    assert set(read_table(tmp_path / "out/text").values()) == {"down"}


def test_a_stored_checkpoint_restores_its_training():
    checkpoint, hybrid = RELEASED / "be21c07/hybrid.checkpoint", Recognizer.load(RELEASED / "be21c07/hybrid.mdl")
    header, state = read_bundle(checkpoint, "optimiser", 1)
    names = [name.removeprefix("weights.") for name in state if name.startswith("weights.")]
    optimiser = Optimiser(hybrid.description.network, {name: np.float32(hybrid.model.network[name]) for name in names})
    assert resume_training(optimiser, checkpoint) == header["losses"] != []
    np.testing.assert_equal(optimiser.state(), state)


def test_a_stored_work_dir_is_used_from_any_stage_and_then_renewed(stored):
    work = stored[0]
    before, paths = results(work), set(work.rglob("*"))
    model = work / f"exp/kaldi/{STORED_SYSTEM}/clean/final.mdl"
    trained, described = model.read_bytes(), work / "exp/kaldi/report/descriptions.csv"
    [features] = work.glob("exp/kaldi/feats/*/test")
    assert FeatureDir(features).frontend() == Recognizer.load(model).description.frontend
    for stage in (7, 6, 5):
        assert CAVEAT in recipe(*stored, f"--stage={stage}").stderr
        assert results(work) == before and model.read_bytes() == trained and "5 to 7 states" in described.read_text()
    assert CAVEAT in (work / "exp/results.md").read_text()

    assert "warning" not in recipe(*stored).stderr
    assert results(work) == before and "This run uses work" not in (work / "exp/results.md").read_text()
    assert all(path.exists() for path in paths if ".ark" not in path.name)  # archives are named by fingerprint


def test_a_stored_scored_folder_is_tabled_wherever_it_is(stored, tmp_path):
    work, before = stored[0], results(stored[0])
    moved = shutil.copytree(work, tmp_path / "last week", symlinks=True)
    for step in ("results", "report"):
        run(ROOT / f"steps/{step}.sh", *moved.glob("exp/kaldi/*/clean/decode_test"), cwd=tmp_path)
    assert results(tmp_path) == before and "this run has 3" in (tmp_path / "exp/report/report.md").read_text()


def test_edits_to_a_stored_data_dir_are_not_lost(stored):
    text = stored[0] / "data/kaldi/test/text"
    edit(text, " up", " down")
    edited = text.read_text()
    assert f"{text.parent}/.backup" in recipe(*stored, "--stop-stage=1").stderr
    assert (text.parent / ".backup/text").read_text() == edited


def test_feature_folders_keep_the_names_that_the_last_release_gave_them():
    names = {"mfcc": "dfe4f7a7", "best": "bc6704e8", "afe": "b47bcccc", "mfcc@enhance=wpe": "277564c0"}
    assert {system: fingerprint(load_system(system).frontend)[:8] for system in names} == names


def test_a_recipe_folder_of_the_last_release_runs_after_the_changelog_s_step(tmp_path):
    """It keeps its own conf/ and steps/, and takes the files that the changelog names."""
    unpack(LAST, "recipe", tmp_path)
    for name in ("run.sh", "steps/stages.sh", *(f"local/{path.name}" for path in ROOT.glob("local/*.sh"))):
        shutil.copy(ROOT / name, tmp_path / "recipe" / name)
    folder, options = tmp_path / "recipe", tiny_run(tmp_path)
    (folder / ".python").write_text(f"{sys.executable}\n")
    (tmp_path / "tiny.yaml").rename(folder / "conf/systems/mine.yaml")
    own = {"env": {"PYFRONT_PYTHON": "", "PYFRONT_ROOT": ""}, "cwd": tmp_path}
    run(folder / "run.sh", *options, "--systems=mine", "--sweep=decoder.insertion_penalty=0,-5", "--costs=htk", **own)
    assert [(row["system"], row["wer"]) for row in results(folder)] == [("mine_swept", "0.00")]
    assert "Choices on development data" in (folder / "exp/kaldi/report/report.html").read_text()
    assert "Acc=100.00" in next(folder.glob("exp/kaldi/*/clean/decode_test/wer")).read_text()
    features = next(folder.glob("exp/kaldi/feats/*/test"))
    run(folder / "steps/decode.sh", folder / "exp/kaldi/mine_swept/clean", features, "out", **own)
    assert "%WER 0.00" in run(folder / "steps/score.sh", features, "out", **own).stdout


def test_its_scripts_are_still_there():
    with tarfile.open(RELEASED / LAST / "recipe.tar.xz") as tar:
        scripts = [name.removeprefix("recipe/") for name in tar.getnames() if name.endswith(".sh")]
    gone = {"steps/install_neural.sh", *(f"steps/backends/whisper/{one}.sh" for one in ("train", "decode"))}
    assert len(scripts) > 10 and {name for name in scripts if not (ROOT / name).is_file()} == gone  # see CHANGELOG.md


def test_a_model_whose_code_has_the_import_of_an_earlier_manual_opens(tmp_path):
    old = "from pyfront.hmm.acoustics import Adaptation\n"
    (tmp_path / "broad.py").write_text(f"{old}import wider\nclass Broad(Adaptation):\n    gmm = wider.gmm\n")
    helper = f"{old}from pyfront.acoustic.gmm import Gmm\ndef gmm(self, model, *_):\n    return Gmm(model)\n"
    files = {"broad.py": (tmp_path / "broad.py").read_text(), "wider.py": helper}
    (tmp_path / "wider.py").write_text(helper)
    model, stored = load_model(RELEASED / "d9975fd/mfcc_mvn.mdl")
    carried = {
        "version": "0",
        "main": "broad.py",
        "contents": {name: base64.b64encode(text.encode()).decode() for name, text in files.items()},
        "sources": {name: str(tmp_path / name) for name in files},
    }
    stored |= {"adaptation": {"type": str(tmp_path / "broad.py")}}
    save_model(tmp_path / "carrying.mdl", model, stored | {"code": {"adaptation": carried}})
    save_model(tmp_path / "naming.mdl", model, stored)
    words = released("d9975fd", "heard")["mfcc_mvn"]["text"] + "\n"
    done = pyfront("recognize", "--trust-code", tmp_path / "carrying.mdl", SPEECH)
    assert done.stdout == words and "changed" not in done.stderr
    (tmp_path / "wider.py").write_text(helper.removeprefix(old))
    assert pyfront("recognize", "--trust-code", tmp_path / "naming.mdl", SPEECH).stdout == words


def test_its_documented_names_import_and_take_the_same_arguments():
    broken = []
    assert set(released(LAST, "names")) <= set(surface.documented_names())
    for name, old in released(LAST, "names").items():
        value = pkgutil.resolve_name(name)
        if name == "pyfront.io.audio:read_audio_file":  # CHANGELOG.md has the step
            old = [["raw_rate", one[1], "None"] if one[0] == "raw_rate" else one for one in old]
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
    then, now = released(LAST, "commands"), surface.commands()
    for_users = {name: flags for name, flags in then.items() if not name.startswith("run-") or name == "run-jobs"}
    # CHANGELOG.md has the steps for these.
    for_users |= {name: ["--out-dir", "--experiment"] for name in ("results", "report")}
    for_users["score"].remove("--experiment")
    del for_users["whisper-prepare"], for_users["whisper-decode"]
    assert {name: lost for name, flags in for_users.items() if (lost := set(flags) - set(now[name]))} == {}
    usage = run(ROOT / "run.sh", "--help").stdout
    assert [flag for flag in then["run-options"] if f"  {flag} " not in usage] == []


@pytest.mark.parametrize(("name", "read"), [("keys", surface.config_keys), ("conf", surface.conf_names)])
def test_its_configuration_keys_and_names_remain(name, read):
    assert [key for kind, old in released(LAST, name).items() for key in old if key not in read()[kind]] == []
