"""Wrote the files beside it, with the Python of commit d9975fd: `PYTHONPATH=tests python tests/released/make.py`.

They stand for what users have stored, so they are never made again with later code.
"""

import json
import shutil
import sys
import tarfile
from pathlib import Path

import numpy as np
import surface
from helpers import run, tone_data_dir, tone_string, write_wav

from pyfront import Recognizer
from pyfront.io.archives import write_matrices
from pyfront.io.audio import read_audio_file

HERE = Path(__file__).resolve().parent
HOME = Path("/tmp/released")  # the tests put their own folder in its place
SYSTEMS = ("mfcc_mvn", "afe", "pncc", "rasta_j", "best")


def pack(name, *members):
    def anonymous(member):
        member.uid, member.gid, member.uname, member.gname, member.mtime = 0, 0, "", "", 0
        return None if member.name.endswith((".python", ".log", ".png", ".html")) else member

    with tarfile.open(HERE / f"{name}.tar.xz", "w:xz") as tar:
        for member in members:
            tar.add(HOME / member, member, filter=anonymous)


def run_recipe(corpus, work, systems):
    options = ("--corpus=kaldi", f"--corpus-dir={HOME / corpus}", f"--work-dir={HOME / work}", f"--systems={systems}")
    run(HOME / "recipe/run.sh", *options, "--nj=2")


def make_models():
    for name, count, seed in (("train", 40, 0), ("test", 2, 1)):
        tone_data_dir(HOME / "large" / name, ["up", "down"], count, seed)
    run_recipe("large", "models", " ".join(SYSTEMS))
    rng = np.random.RandomState(7)
    sound = tone_string([0, 1, 1, 0], rng)
    audio, heard = write_wav(HERE / "speech.flac", sound + 40 * rng.randn(len(sound))), {}
    with write_matrices(f"ark:{HERE / 'features.ark'}") as writer:
        for system in SYSTEMS:
            model = shutil.copy(HOME / "models/exp/kaldi" / system / "clean/final.mdl", HERE / f"{system}.mdl")
            recognizer = Recognizer.load(model)
            result = recognizer.recognize_file(audio)
            heard[system] = {"text": result.text, "segments": result.segments}
            writer.write(system, recognizer.frontend(read_audio_file(audio)[0][:, 0]))
    return heard


def main():
    shutil.rmtree(HOME, ignore_errors=True)
    run(sys.executable, "-P", "-m", "pyfront", "init", HOME / "recipe")
    pack("recipe", "recipe")
    heard = make_models()
    for name, count, seed in (("train", 6, 0), ("test", 3, 1)):
        tone_data_dir(HOME / "corpus" / name, ["up", "down"], count, seed)
    run_recipe("corpus", "work", "mfcc@model=isolated_ras")
    pack("work", "corpus", "work")
    kinds = {
        "names": surface.names,
        "commands": surface.commands,
        "keys": surface.config_keys,
        "conf": surface.conf_names,
    }
    for name, content in {"heard": heard, **{name: make() for name, make in kinds.items()}}.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (HERE / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
