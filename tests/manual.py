"""The examples in the README and docs/, and the folder in which they run."""

import os
import re
import shutil
from typing import NamedTuple

from helpers import ROOT, copy_recipe, run, shared_server, tone_aurora

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
_BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)
_CALL = re.compile(r"^\$ ((?:.*[\\|]\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


class Block(NamedTuple):
    file: str  # the name under which the page says to save it
    language: str
    text: str


def blocks(page):
    return [Block(*found) for found in _BLOCK.findall(page.read_text("utf-8"))]


def calls(block):
    """Of a `console` block: each command, and what it prints."""
    return _CALL.findall(block.text)


def on_one_core():
    """So there is one job. These examples are the first to use most kernels, and every job would compile them."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])


def shell(command, folder):
    options = {"cwd": folder, "preexec_fn": on_one_core, "env": shared_server(on_one_core)}
    result = run("bash", "-c", f". ./path.sh; exec 2>&1; {command}", **options)
    return result.stdout.replace(f"{folder}/", "")


def outline(text):
    """Less the numbers and the spacing that follows from them, since another processor gives other figures."""
    numbers = r"(\\textless\{\} )?(?<![\w.])[-+]?\d+(\.\d+)?\b"
    return re.sub(r"(?m)^ ", "", re.sub(r" +|(?<=-)-+", " ", re.sub(numbers, "0", text)))


def matches(shown, printed):
    """A line of three dots stands for any lines."""
    return re.fullmatch("(?:.*\n)*".join(map(re.escape, outline(shown).split("...\n"))), outline(printed))


def after_the_demo(folder):
    """A recipe that has run two of the demo's systems, and what that run printed."""
    copy_recipe(folder)
    result = run("./run.sh", "--systems=mfcc best", cwd=folder, preexec_fn=on_one_core, env={})
    shutil.copy(folder / "data/demo/test_a/wav/f2-000-test_a-car-clean.wav", folder / "memo.wav")
    return result


def add_corpora(folder, shared):
    """Those that the pages ask their readers to bring."""
    if not (folder / "noises").exists():
        (folder / "noises").mkdir()
        for name in ("babble.wav", "street.ogg"):
            (folder / "noises" / name).symlink_to(shared / "corpora/noise" / name)
        (folder / "recordings").symlink_to(shared / "corpora/speech_commands")
        (folder / "LibriSpeech").symlink_to(shared / "corpora/librispeech_test_other")
        tone_aurora(folder / "aurora2")
