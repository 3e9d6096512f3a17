"""Wrote each folder beside it, with the Python of that commit: `PYTHONPATH=tests python tests/released/make.py COMMIT`.

They stand for what users have stored, so they are never made again with later code.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import surface
from helpers import run, tone_data_dir, tone_string, wait_for, write_wav

from pyfront import Recognizer
from pyfront.io.archives import write_matrices
from pyfront.io.audio import read_audio_file

COMMIT = sys.argv[1]
HERE = Path(__file__).resolve().parent / COMMIT
HOME = Path("/tmp/released")  # the tests put their own folder in its place
HYBRID = "from: hybrid\nmodel: {schedule: [{passes: 3}], network: {units: 8, spacings: [1], epochs: 40}}\n"
OWN = """from pyfront.frontends.mel_base import MelCepstralFrontend
class Root(MelCepstralFrontend):
    def compute(self, samples):
        return self.bands_and_log_energy(samples)[0] ** 0.1 @ self.dct
"""
# Small systems that carry code, that rely on defaults which have since changed, or that have thresholds.
SMALL = {
    "carried": "frontend: {type: root.py}",
    "band": "frontend: {type: hcopy, low_freq: 300, high_freq: 3400}",
    "denoised": "frontend: {denoise: {type: wiener}}",
    "rejecting": "decoder: {reject: true, reject_loss: 2}",
}
BACKEND = {
    "train.sh": 'cut -d " " -f 2 "$1/text" | sort | head -n 1 >"$2/word"\n',
    "decode.sh": 'awk -v word="$(cat "$1/word")" \'{ print $1, word }\' "$2/utt2spk" >"$3/text"\n',
}
SYSTEMS = {
    "d9975fd": ("mfcc_mvn", "afe", "pncc", "rasta_j", "best"),
    "be21c07": ("best_adapted", f"{HOME}/hybrid.yaml", f"{HOME}/root.yaml"),
    "656fced": tuple(f"{HOME}/{name}.yaml" for name in SMALL),
}[COMMIT]


def pack(name, *members):
    def anonymous(member):
        member.uid, member.gid, member.uname, member.gname, member.mtime = 0, 0, "", "", 0
        is_left_out = member.name.endswith((".python", ".log", ".png", ".html", ".calls", "exp/repeat"))
        return None if is_left_out else member

    with tarfile.open(HERE / f"{name}.tar.xz", "w:xz") as tar:
        for member in members:
            tar.add(HOME / member, member, filter=anonymous)


def run_recipe(corpus, work, systems):
    options = ("--corpus=kaldi", f"--corpus-dir={HOME / corpus}", f"--work-dir={HOME / work}", f"--systems={systems}")
    run(HOME / "recipe/run.sh", *options, "--nj=2")


def make_models():
    for name, count, seed in (("train", 40, 0), ("test", 2, 1)):
        tone_data_dir(HOME / "large" / name, ["up", "down"], count, seed)
    (HOME / "hybrid.yaml").write_text(HYBRID)
    (HOME / "root.py").write_text(OWN)
    (HOME / "root.yaml").write_text("from: mfcc_mvn\nfrontend: {type: root.py}\nmodel: {schedule: [{passes: 3}]}\n")
    for name, lines in SMALL.items():
        (HOME / f"{name}.yaml").write_text(f"from: mfcc_mvn\nmodel: {{schedule: [{{passes: 3}}]}}\n{lines}\n")
    run_recipe("large", "models", " ".join(SYSTEMS))
    rng = np.random.RandomState(7)
    sound = tone_string([0, 1, 1, 0], rng)
    audio, heard = write_wav(HERE.parent / "speech.flac", sound + 40 * rng.randn(len(sound))), {}
    with write_matrices(f"ark:{HERE / 'features.ark'}") as writer:
        for system in (Path(text).stem for text in SYSTEMS):
            model = shutil.copy(HOME / "models/exp/kaldi" / system / "clean/final.mdl", HERE / f"{system}.mdl")
            recognizer = Recognizer.load(model)
            result = recognizer.recognize_file(audio)
            heard[system] = {"text": result.text, "segments": result.segments}
            writer.write(system, recognizer.frontend(read_audio_file(audio)[0][:, 0]))
    return heard


def make_checkpoint():
    """Of a training like that of hybrid.mdl, which is killed."""
    [features] = HOME.glob("models/exp/kaldi/feats/fbank-*/train_clean")
    command = [
        sys.executable,
        "-P",
        "-m",
        "pyfront",
        "train",
        f"--system={HOME}/hybrid.yaml",
        features,
        HOME / "killed",
    ]
    process = subprocess.Popen(command, process_group=0)
    wait_for(lambda: list(HOME.glob("killed/examples/*.checkpoint")), process)
    os.killpg(process.pid, signal.SIGKILL)
    shutil.copy(next(HOME.glob("killed/examples/*.checkpoint")), HERE / "hybrid.checkpoint")


def make_backend():
    """A user's back end and its model."""
    (HOME / "first_word").mkdir()
    for name, text in BACKEND.items():
        (HOME / "first_word" / name).write_text(text)
    [features] = HOME.glob("work/exp/kaldi/feats/*/train_clean")
    run(HOME / "recipe/steps/train.sh", f"--system=mfcc@backend={HOME}/first_word", features, HOME / "backend")
    pack("backend", "first_word", "backend/final.mdl", "backend/backend", "backend/backend_files")


def main():
    shutil.rmtree(HOME, ignore_errors=True)
    HERE.mkdir()
    run(sys.executable, "-P", "-m", "pyfront", "init", HOME / "recipe")
    pack("recipe", "recipe")
    heard = make_models()
    if "hybrid" in heard:
        make_checkpoint()
        pack("own", "root.py", "hybrid.yaml")
    for name, count, seed in (("train", 6, 0), ("test", 3, 1)):
        tone_data_dir(HOME / "corpus" / name, ["up", "down"], count, seed)
    run_recipe("corpus", "work", "mfcc@model=isolated_ras")
    pack("work", "corpus", "work")
    if COMMIT == "656fced":
        make_backend()
    kinds = {
        "names": surface.documented_names,
        "commands": surface.commands,
        "keys": surface.config_keys,
        "conf": surface.conf_names,
    }
    for name, content in {"heard": heard, **{name: make() for name, make in kinds.items()}}.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (HERE / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
