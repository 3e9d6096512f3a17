"""The package, installed outside the checkout, lays the recipe down and runs it."""

import os
import shutil
import site
import sys

import pytest
from helpers import ROOT, run, tone_aurora


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository that holds the working tree as it is now."""
    copy = tmp_path_factory.mktemp("source")
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", "-z", cwd=ROOT).stdout.split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for arguments in (["init"], ["add", "."], ["commit", "--message=Test"]):
        run(*git, *arguments, cwd=copy)
    return copy


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """With the same paths and times of files, the second installation can use the kernels that the first compiled."""
    return tmp_path_factory.mktemp("installed")


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_package_runs_the_main_job(tmp_path, source, home, origin):
    run(sys.executable, "-m", "venv", "--clear", "--without-pip", home / "venv")
    python, pip = home / "venv/bin/python", (sys.executable, "-m", "pip")
    if origin == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    package = next(tmp_path.glob("*.whl")) if origin == "wheel" else f"git+{source.as_uri()}"
    run(*pip, "--python", python, "install", "--no-deps", "--no-compile", package)
    # The dependencies are borrowed from this environment; the link to the checkout is not followed that way.
    [packages] = home.glob("venv/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    assert (packages / "pyfront/py.typed").exists()
    for file in packages.rglob("*.py"):
        os.utime(file, (0, 0))
    run(python, "-m", "compileall", "-q", packages)

    clean = {"cwd": tmp_path, "env": {"PYFRONT_PYTHON": "", "PYFRONT_ROOT": "", "PYTHONPATH": "", "PATH": os.defpath}}
    clean["env"] |= {"NUMBA_CACHE_DIR": str(home / "kernels"), "NUMBA_OPT": "1"}  # compiling is most of this test
    assert run(python, "-c", "import pyfront; print(pyfront.__file__)", **clean).stdout.startswith(str(packages))
    run(home / "venv/bin/pyfront", "init", "recipe", **clean)
    (tmp_path / "recipe/conf/systems/mine.yaml").write_text("from: mfcc_cmn\n")
    corpus = tone_aurora(tmp_path / "corpus")
    result = run("recipe/run.sh", "--corpus=aurora2", f"--corpus-dir={corpus}", "--systems=mine", "--nj=1", **clean)
    assert "\nmine    clean " in result.stdout and (tmp_path / "recipe/exp/results.csv").exists()
    assert not (tmp_path / "recipe/.venv").exists()

    (tmp_path / "recipe/cmd.sh").write_text("# mine\n")
    assert "already has its own cmd.sh" in run(home / "venv/bin/pyfront", "init", "recipe", ok=False, **clean).stderr
