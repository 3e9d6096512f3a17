"""Finding and running the programs of Kaldi and OpenFst."""

import os
import shutil
import subprocess
from collections.abc import Iterable
from pathlib import Path

from pyfront.errors import first_few, require

INSTALL = "micromamba create -y -p ~/kaldi -c conda-forge 'kaldi=*=cpu*'"


def search_path() -> str:
    """Return PATH followed by the program folders under $KALDI_ROOT, a conda environment or a built checkout."""
    root = os.environ.get("KALDI_ROOT")
    places = ("bin", "src/*bin", "tools/openfst/bin") if root else ()
    folders = [folder for place in places for folder in sorted(Path(root or "").expanduser().absolute().glob(place))]
    return os.pathsep.join([os.environ.get("PATH", os.defpath), *map(str, folders)])


def require_programs(names: Iterable[str]) -> None:
    path = search_path()
    missing = [name for name in names if not shutil.which(name, path=path)]
    require(
        not missing,
        f"this needs Kaldi, and neither PATH nor $KALDI_ROOT has {first_few(missing, 3)}. "
        f"Install it with `{INSTALL}`, then `export KALDI_ROOT=~/kaldi`",
    )


def run_program(*command: str, given: bytes, folder: Path | None = None) -> bytes:
    """Run a program in `folder` with `given` as its standard input, and return its standard output.

    Kaldi takes some characters of a path for a pipe or an offset, so name files relative to `folder`. A missing or
    failing program raises `PyfrontError`.
    """
    require_programs(command[:1])
    variables = os.environ | {"PATH": search_path()}
    result = subprocess.run(command, input=given, capture_output=True, cwd=folder, env=variables)
    complaints = result.stderr.decode(errors="replace").splitlines()
    cause = next((line for line in complaints if "ERROR" in line or "FATAL" in line), "".join(complaints[-1:]))
    require(result.returncode == 0, f"{command[0]} failed: {cause}")
    return result.stdout
