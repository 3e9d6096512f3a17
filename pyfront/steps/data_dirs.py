"""Steps that write a data dir, which the user may then edit."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pyfront.engine.console import detail
from pyfront.engine.fingerprints import content_hash
from pyfront.engine.libraries import FILTERS
from pyfront.engine.stamps import Stamp
from pyfront.engine.step import Step
from pyfront.errors import first_few, warn
from pyfront.io.atomic import write_text
from pyfront.io.datadir import DataDir, from_rows, replace_tables, table_names
from pyfront.io.datadir_repair import back_up
from pyfront.steps.carried_edits import carried_edits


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
