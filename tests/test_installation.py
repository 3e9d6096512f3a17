"""The package, installed outside the checkout, lays the recipe down and runs it."""

import os
import shutil
import sys
from pathlib import Path

import pytest
import yaml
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


def borrow_kernels(packages):
    """Those that other tests have compiled. Numba takes them for a source file with the same time."""
    for file in packages.glob("pyfront/**/*.py"):
        original = ROOT / file.relative_to(packages)
        shutil.copystat(original, file)
        (file.parent / "__pycache__").mkdir(exist_ok=True)
        for kernel in original.parent.glob(f"__pycache__/{file.stem}.*.nb[ic]"):
            shutil.copy(kernel, file.parent / "__pycache__")


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_package_runs_the_main_job(tmp_path, source, origin):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    python, pip = tmp_path / "venv/bin/python", (sys.executable, "-m", "pip")
    if origin == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    package = next(tmp_path.glob("*.whl")) if origin == "wheel" else f"git+{source.as_uri()}"
    run(*pip, "--python", python, "install", "--no-deps", "--no-compile", package)
    # The dependencies are borrowed from this environment; the link to the checkout is not followed that way.
    [packages] = tmp_path.glob("venv/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(str(Path(yaml.__file__).parents[1]))
    assert (packages / "pyfront/py.typed").exists()
    borrow_kernels(packages)
    run(python, "-m", "compileall", "-q", packages)

    clean = {"cwd": tmp_path, "env": {"PYFRONT_PYTHON": "", "PYFRONT_ROOT": "", "PYTHONPATH": "", "PATH": os.defpath}}
    assert run(python, "-c", "import pyfront; print(pyfront.__file__)", **clean).stdout.startswith(str(packages))
    run(tmp_path / "venv/bin/pyfront", "init", "recipe", **clean)
    (tmp_path / "recipe/conf/systems/mine.yaml").write_text("from: mfcc_cmn\n")
    corpus = tone_aurora(tmp_path / "corpus")
    result = run("recipe/run.sh", "--corpus=aurora2", f"--corpus-dir={corpus}", "--systems=mine", "--nj=1", **clean)
    assert "\nmine    clean " in result.stdout and (tmp_path / "recipe/exp/results.csv").exists()
    assert not (tmp_path / "recipe/.venv").exists()

    (tmp_path / "recipe/cmd.sh").write_text("# mine\n")
    assert (
        "already has its own cmd.sh" in run(tmp_path / "venv/bin/pyfront", "init", "recipe", ok=False, **clean).stderr
    )
