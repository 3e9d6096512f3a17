"""Steps that write a data dir, which the user may then edit."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pyfront.engine.fingerprints import content_hash, read_json
from pyfront.engine.run import WORK, detail
from pyfront.engine.schedulers import FILTERS
from pyfront.engine.stamps import Stamp
from pyfront.engine.step import Step
from pyfront.errors import first_few, warn
from pyfront.io.atomic import write_text
from pyfront.io.datadir import DataDir, from_rows, replace_tables, table_names
from pyfront.io.datadir_repair import back_up
from pyfront.io.tables import read_text


def tables_identity(data: Path) -> Any:
    shift = ["frame_shift"] * (data / "frame_shift").exists()
    return {name: content_hash(data / name) for name in (*table_names(data), *shift)}


def edited_tables(data: Path) -> list[Path]:
    """List the tables of a data dir that the user has edited or added since a step wrote it."""
    stamps = filter(None, map(Stamp.read, data.glob(".*.stamp")))
    written = next((stamp.notes["tables"] for stamp in stamps if "tables" in stamp.notes), None)
    if written is None:
        return []
    names = sorted({*table_names(data), *written})
    return [data / name for name in names if content_hash(data / name) not in (None, written.get(name))]


def place_of_edits(data: Path, work: Path) -> Path | None:
    """Return the folder of exp/repeat that holds a data dir's edits, or None for one outside the work dir's data/."""
    home = (work / "data").resolve()
    return "edits/data" / data.relative_to(home) if data.is_relative_to(home) else None


def carried_edits(data: Path) -> dict[str, str]:
    """Return the text of each table that a copy of exp/repeat holds for this data dir, with its paths moved here."""
    root, work = (Path(os.environ.get(name, "")) for name in ("PYFRONT_ROOT", WORK))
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


class DataDirStep(Step):
    """A step that writes a data dir, and keeps or backs up the user's edits to its tables."""

    editable, library = True, FILTERS

    def publish(self, data: DataDir) -> list[Path]:
        """Write the tables, and return their paths.

        The user's edits are kept if the generated tables are the same as last time, and are backed up otherwise.
        """
        tables = data.formatted()
        new = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in tables.items()}
        last = self.notes.get("tables", {})
        present = {name: content_hash(self.folder / name) for name in sorted({*table_names(self.folder), *tables})}
        edited = [name for name, found in present.items() if found not in (None, last.get(name), new.get(name))]
        if edited and new == last:
            detail(f"  keeping the edits to {first_few(edited)}")
            for name in (name for name in tables if not present.get(name)):
                write_text(self.folder / name, tables[name])
        else:
            if edited:
                saved = f"its {first_few(edited)}, which may hold your edits, can be found in {back_up(self.folder)}"
                warn(f"{self.folder} is written anew; {saved}")
            replace_tables(self.folder, tables | carried_edits(self.folder))
        self.notes["tables"] = new
        return [self.folder / name for name in tables]

    def publish_with_audio(self, rows: Iterable[tuple[str, dict[str, str]]]) -> list[str | Path]:
        """Write the tables from rows, and return them with the audio files, for a step that wrote those too."""
        data = from_rows(rows)
        return [*self.publish(data), *data["wav.scp"].values()]
