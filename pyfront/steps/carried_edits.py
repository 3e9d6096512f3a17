"""Edited tables of data/ that are stored in a copy of exp/repeat, and replace those that its stages write."""

import os
from pathlib import Path

from pyfront.engine.fingerprints import read_json
from pyfront.io.tables import read_text


def place_of_edits(data: Path, work: Path) -> Path | None:
    """Return the folder of exp/repeat that holds a data dir's edits, or None for one outside the work dir's data/."""
    home = (work / "data").resolve()
    return "edits/data" / data.relative_to(home) if data.is_relative_to(home) else None


def carried_edits(data: Path) -> dict[str, str]:
    """Return the text of each carried table of this data dir, with its paths moved to this run's folders."""
    root, work = (Path(os.environ.get(name, "")) for name in ("PYFRONT_ROOT", "PYFRONT_RUN_WORK"))
    origin, place = read_json(root / "repeat.json"), place_of_edits(data, work)
    if not (origin.get("data_dir") and place and work.is_absolute()):
        return {}
    record = work / "data" / origin["corpus"] / "corpus_dir"
    places = {origin["data_dir"]: str((work / "data").resolve())}
    if origin["corpus_dir"] and record.exists():
        places[origin["corpus_dir"]] = read_text(record).rstrip("\n")

    def moved(text: str) -> str:
        for old, new in places.items():
            text = text.replace(f"{old}/", f"{new}/")
        return text

    files = sorted((root / place).glob("*"))
    return {file.name: moved(read_text(file)) for file in files if file.is_file()}
