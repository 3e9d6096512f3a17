"""A call is skipped only while the files are as they were when its work began."""

import sys

import pytest
from helpers import run

CALL = """
import os, sys
from pathlib import Path
from pyfront.recipe.engine.shortcut import before_work, call_unless_idle, said_when_idle
from pyfront.recipe.engine.watching import file_states

audio, seen = Path("a.wav"), []
audio.write_text("old")

def step():
    if not seen:
        before_work()
    seen.append(file_states([audio, "absent.wav"]))
    if sys.argv[1] == "during" and len(seen) == 1:
        audio.write_text("longer")
    return 0

call_unless_idle(["step"], step)
if sys.argv[1].endswith(".wav"):
    Path(sys.argv[1]).write_text("longer")
print("made" if said_when_idle(["step"], os.environ) is None else "skipped")
"""


@pytest.mark.parametrize("change", ["none", "during", "a.wav", "absent.wav"])
def test_audio_that_changes_during_or_after_the_work_is_noticed(tmp_path, change):
    under_run_sh = {"PYFRONT_RUN_LOG": str(tmp_path / "run.log")}
    result = run(sys.executable, "-P", "-c", CALL, change, cwd=tmp_path, env=under_run_sh)
    assert result.stdout == ("skipped\n" if change == "none" else "made\n")
