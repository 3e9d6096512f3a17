import gc
import os
import tempfile
from pathlib import Path

import pytest
from helpers import ROOT
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=300, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# While one worker compiles the kernels for the manual's demo, the others take tests that do not need them.
FIRST = ("test_manual.py", "scoring/", "test_damaged_input.py", "test_kernels.py")
FIRST += ("recipe/test_folds.py", "cli/test_data_dirs.py", "io/", "corpus/")
SLOW = ("hmm/test_against_htk.py", "recipe/", "cli/", "test_installation.py", "test_promises.py", "source/")
SLOW += ("test_long_recordings.py",)


def pytest_collection_modifyitems(items):
    """Slow files go early, so that no worker is left alone with one at the end."""
    order = [f"tests/{name}" for name in FIRST + SLOW]
    items.sort(key=lambda item: [not item.nodeid.startswith(start) for start in order])
    gc.freeze()  # or the collector keeps looking through every library
    gc.set_threshold(20_000)


def pytest_configure(config):
    """Models unpack their code there, and tests should leave the user's own alone."""
    if "PYTEST_XDIST_WORKER" not in os.environ:
        cache = tempfile.TemporaryDirectory()
        os.environ["XDG_CACHE_HOME"] = cache.name
        config.add_cleanup(cache.cleanup)


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("PYFRONT_SHARED", ROOT.parent / "shared")).resolve()
    if not (folder / "reference").is_dir():
        reason = f"{folder} is absent; set PYFRONT_SHARED to the folder of reference files"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def open_work_dir(tmp_path_factory):
    """One for all workers, so that the open corpus is assembled once. The steps' own locks keep them apart."""
    own = tmp_path_factory.getbasetemp()
    return (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "open"


@pytest.fixture
def own_system(tmp_path):
    """The two files of docs/new-front-end.md, exactly as they are printed there."""
    page = (ROOT / "docs/new-front-end.md").read_text()
    for language, name in (("python", "root_cepstrum.py"), ("yaml", "root.yaml")):
        (tmp_path / name).write_text(page.split(f"```{language}\n")[1].split("```")[0])
    return tmp_path / "root.yaml"
