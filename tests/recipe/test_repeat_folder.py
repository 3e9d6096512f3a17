"""Runs and models that are taken elsewhere, when all that they were made from is gone."""

import json
import shutil
import sys

import pytest
from helpers import ROOT, copy_recipe, edit, pyfront, results, run, shared_server, tiny_run, vowel, write_wav

from pyfront import PyfrontError, Recognizer
from pyfront.hmm.model_file import load_model, save_model
from pyfront.io.tables import read_table
from pyfront.recipe.script import Script

FILES = {
    "away/own code/root.py": """
from dataclasses import dataclass
from pathlib import Path
import numpy as np
from kit.constants import EXPONENT
from pyfront.frontends.mel_base import MelCepstralFrontend

@dataclass(frozen=True)
class Root(MelCepstralFrontend):
    gain: str = ""
    def compute(self, samples):
        gain = np.loadtxt(self.gain) * np.loadtxt(Path(__file__).with_name("more.txt"))
        return gain * self.bands_and_log_energy(samples)[0] ** EXPONENT @ self.dct
""",
    "away/own code/kit/constants.py": "EXPONENT = 0.1",
    "away/own code/more.txt": "3",
    "away/broad.py": """
from dataclasses import replace
from pyfront.acoustic.gmm import Gmm
from pyfront.acoustic.base import Adaptation
class Broad(Adaptation):
    def gmm(self, model, frontend, pipeline):
        return Gmm(replace(model, variances=2 * model.variances))
""",
    "away/base.yaml": "from: short\nfrontend: {type: own code/root.py, gain: gain.txt}",
    "away/conf/systems/short.yaml": "from: mfcc_mvn\nmodel: {schedule: [{passes: 2}]}",
    "here/root.yaml": "# Mine.\rfrom: ../away/base.yaml\radaptation: {type: HOME/away/broad.py}",
    "here/gain.txt": "2",
    "here/note.sh": "echo noted",
}


def lay_out(home):
    for name, text in FILES.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(text.replace("HOME", str(home)) + "\n")


@pytest.fixture(scope="module")
def handed_on(tmp_path_factory):
    """A folder with the corpus, and with the results, the model and the exp/repeat of a run that is gone."""
    kept = tmp_path_factory.mktemp("kept")
    home, options = kept / "home", tiny_run(kept)
    lay_out(home)
    write_wav(kept / "noises/hum.wav", vowel(4))
    script = copy_recipe(home / "recipe") / "run.sh"
    edit(script, "stage=0\n", "stage=0\npenalty=0\n")
    edit(script, "run steps/decode.sh", 'bash note.sh; run steps/decode.sh --insertion-penalty "$penalty"')
    options = (*options[:2], "--systems=root.yaml short", f"--noise-dir={kept}/noises", "--penalty=30", "--nj=1")
    details = {"cwd": home / "here", "env": shared_server(None) | {"PYFRONT_CONF": f"{home}/away/conf"}}
    run(script, *options, "--stop-stage=4", **details)
    run(script, *options[:1], *options[2:], "--stage=5", **details)  # the corpus's place is remembered
    shutil.copytree(home / "recipe/exp/repeat", kept / "repeat")
    for name in ("results.csv", "kaldi/root/clean/final.mdl"):
        shutil.copy(home / "recipe/exp" / name, kept)
    shutil.rmtree(home)
    return kept


def test_a_copy_of_the_repeat_folder_gives_the_same_bytes_and_says_what_differs(handed_on, tmp_path):
    copy = shutil.copytree(handed_on / "repeat", tmp_path / "my copy")
    result = run(copy / "run.sh", "--nj=2", cwd=tmp_path)
    assert (copy / "exp/results.csv").read_bytes() == (handed_on / "results.csv").read_bytes()
    assert (
        "warning" not in result.stderr
        and "noted" in result.stdout
        and "\npenalty=30\n" in (copy / "run.sh").read_text()
    )
    assert (
        results(copy)[0]["system"] == "root@decoder.insertion_penalty=30" and len({r["wer"] for r in results(copy)}) > 2
    )
    assert json.loads((copy / "repeat.json").read_text())["outside"] == {}

    corpus = shutil.copytree(handed_on / "corpus", tmp_path / "corpus")
    edit(
        corpus / "train/wav.scp", read_table(corpus / "train/wav.scp")["s01-007"], str(corpus / "train/wav/s01-001.wav")
    )
    edit(copy / "requirements.txt", "numpy==", "numpy==0.")
    result = run(copy / "run.sh", "--corpus-dir=corpus", "--penalty=5000", "--stop-stage=6", cwd=tmp_path)
    assert "results.csv differs from that of the run" in result.stdout
    assert (
        "The corpus differs from that of the run that this repeats, in the audio of data/kaldi/train_clean."
        in result.stderr
    )
    assert "Versions differ from those of the run that this repeats: numpy is" in result.stderr


def test_the_repeat_folder_holds_a_package_that_installs(handed_on, tmp_path):
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile", "--target", tmp_path, handed_on / "repeat")
    ours, theirs = ({path.relative_to(at) for path in at.glob("pyfront/**/*.py")} for at in (ROOT, tmp_path))
    assert ours == theirs


def test_a_later_run_renews_the_repeat_folder_and_spares_what_was_made_in_it(tmp_path):
    options, folder = (*tiny_run(tmp_path), "--stop-stage=6", "--work-dir=."), tmp_path / "exp/repeat"
    run(ROOT / "run.sh", *options, cwd=tmp_path)
    assert (folder / "tiny.yaml").exists()
    (folder / "mine").touch()
    run(ROOT / "run.sh", *options, "--systems=mfcc", cwd=tmp_path)
    assert "\nsystems=mfcc " in (folder / "run.sh").read_text()
    assert (folder / "mine").exists() and not (folder / "tiny.yaml").exists()


def test_settings_are_written_as_the_shell_reads_them():
    script = Script('a=1 # why\nb="two\n lines"\nstart_run --a 5 "$@"\nprintf "%s|" "$a" "$b" "${c[@]}"\n')
    text = script.with_settings({"a": ["it's $x"], "b": [], "c": ["x y", "z"]})
    assert run("bash", "-c", 'start_run() { printf "$#|"; }\n' + text).stdout == "0|it's $x||x y|z|" and "# why" in text


def test_a_moved_model_carries_its_code_and_can_be_refused(handed_on, tmp_path):
    model, test = handed_on / "final.mdl", handed_on / "corpus/test"
    audio, words = test / "wav/s11-001.wav", read_table(test / "text")["s11-001"]
    (tmp_path / "kit").mkdir()
    (tmp_path / "kit/constants.py").write_text("EXPONENT = 2")  # a namesake, on Python's path
    result = pyfront("recognize", "--insertion-penalty=-50", model, audio, cwd=tmp_path)
    assert result.stdout == f"{words}\n"
    said = pyfront("recognize", model, audio, env={"XDG_DATA_HOME": str(tmp_path)}, ok=False).stderr
    assert "root.py" in said and "broad.py" in said
    assert "refused to run the Python code" in pyfront("recognize", "--no-commands", model, audio, ok=False).stderr
    assert "refused" in run(ROOT / "steps/decode.sh", "--no-commands", model, test, tmp_path / "out", ok=False).stderr


def test_a_model_outlives_an_edit_and_knows_features_of_the_edited_code(tmp_path):
    tiny_run(tmp_path)
    lay_out(tmp_path)
    data, details = (
        tmp_path / "corpus/train",
        {"cwd": tmp_path / "here", "env": {"PYFRONT_CONF": f"{tmp_path}/away/conf"}},
    )
    run(ROOT / "steps/make_feats.sh", "--system=root.yaml", "--nj=1", data, **details)
    edit(tmp_path / "away/own code/kit/constants.py", "0.1", "0.9")  # between the features and the training
    run(ROOT / "steps/train.sh", "--system=root.yaml", "--nj=1", data, "exp", **details)
    result = pyfront("recognize", "--insertion-penalty=-50", "exp", data / "wav/s01-001.wav", **details)
    assert (
        result.stdout.strip() == read_table(data / "text")["s01-001"] and "constants.py changed after" in result.stderr
    )
    run(ROOT / "steps/make_feats.sh", "--system=root.yaml", "--nj=1", data, **details)
    said = run(ROOT / "steps/decode.sh", "--nj=1", "exp", data, "out", ok=False, **details).stderr
    assert "root.py changed between" in said


def test_a_model_s_files_stay_inside_their_folder(handed_on, tmp_path):
    model, description = load_model(handed_on / "final.mdl")
    description["code"]["frontend"]["contents"]["../stray"] = ""
    save_model(tmp_path / "final.mdl", model, description)
    with pytest.raises(PyfrontError, match="a file lies outside"):
        Recognizer.load(tmp_path)
