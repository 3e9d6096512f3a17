"""Reading ahead changes nothing but when files are fetched."""

import os
from itertools import count

import pytest

from pyfront.io import read_ahead as module
from pyfront.io.segments import Source
from pyfront.io.wav import raw_command


@pytest.mark.parametrize("from_disk", [True, False])
def test_only_ordinary_files_are_asked_for_and_only_while_the_disk_is_read(tmp_path, monkeypatch, from_disk):
    asked, files = [], [tmp_path / f"{number} it's.raw" for number in range(200)]
    monkeypatch.setattr(module, "_blocks_read", count(step=from_disk).__next__)
    monkeypatch.setattr(os, "POSIX_FADV_WILLNEED", 3, raising=False)
    monkeypatch.setattr(os, "posix_fadvise", lambda file, *_: asked.append(os.fstat(file).st_ino), raising=False)
    for file in files:
        file.touch()
    os.mkfifo(tmp_path / "pipe")  # opening it would never return
    entries = [*map(str, files[:100]), *(raw_command(str(file), 8000, "big") for file in files[100:])]
    entries += [f"{tmp_path}/pipe", f"{tmp_path}/absent.wav", "false |", str(tmp_path), "a\0b"]
    sources, given = [Source(str(number), entry) for number, entry in enumerate(entries)], []
    for source, file in zip(module.read_ahead(sources), files + [None] * 5, strict=True):
        given.append(source)
        if from_disk and file in files[32:]:
            assert file.stat().st_ino in asked
    assert given == sources and len(asked) == (168 if from_disk else 0)
