"""Telling the files that a command wrote into a folder from those of the user, so that only the former are replaced."""

import json
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from pyfront.checksums import checksum
from pyfront.errors import first_few, require, say
from pyfront.io.atomic import atomic_file


def new_backup_folder(parent: Path) -> Path:
    """Make `.backup` in this folder or, if that exists, a numbered folder inside it."""
    folder, number = parent / ".backup", 1
    while folder.exists():
        number += 1
        folder = parent / ".backup" / str(number)
    folder.mkdir(parents=True)
    return folder


def back_up_files(folder: Path, names: Iterable[str | Path], parent: Path | None = None) -> None:
    """Copy these files of a folder into a new backup, in `parent` or else in the folder itself, and report where."""
    if not (names := list(names)):
        return
    backup = new_backup_folder(parent or folder) / folder.relative_to(parent or folder)
    for name in names:
        (backup / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(folder / name, backup / name)
    say(f"  # {first_few(names)} in {folder} may hold your own work; see {backup}")


class OwnedFiles:
    """The checksums of the files that one command last wrote into a folder, kept there in `.KIND.files`."""

    def __init__(self, folder: Path, kind: str) -> None:
        self.folder, self._record = folder, folder / f".{kind}.files"
        self.checksums: dict[str, str] = {}
        with suppress(OSError, ValueError, TypeError):
            self.checksums = dict(json.loads(self._record.read_bytes()))

    def _foreign(self, names: Iterable[str]) -> list[str]:
        """List the named files that exist, and that the command did not write or that have changed since it did."""
        present = (name for name in names if (self.folder / name).is_file())
        return [name for name in present if checksum(self.folder / name) != self.checksums.get(name)]

    def _write_record(self, names: Iterable[str]) -> None:
        """Record the checksums of these files as the only ones that the command has written."""
        self.checksums = {name: checksum(self.folder / name) for name in names}
        with atomic_file(self._record, has_lock=True) as stream:  # overwrites a killed writer's temporary file
            stream.write(json.dumps(self.checksums).encode())

    def write(self, contents: Mapping[str, bytes], earlier: Iterable[str] = (), backups: Path | None = None) -> None:
        """Write these files in place of the last ones, and first back up any that the user wrote or edited.

        `earlier` names files that an earlier release wrote without a record. `backups` is the folder to back up in.
        """
        home = self.folder.resolve()
        old = [name for name in {*self.checksums, *earlier} if (self.folder / name).resolve().is_relative_to(home)]
        present = {name: self.folder / name for name in sorted({*old, *contents}) if (self.folder / name).is_file()}
        differing = [name for name, path in present.items() if path.read_bytes() != contents.get(name)]
        back_up_files(self.folder, self._foreign(differing), backups)
        for name in set(differing) - set(contents):
            present[name].unlink()
        for name in (name for name in contents if name in differing or name not in present):
            with atomic_file(self.folder / name, has_lock=True) as stream:
                stream.write(contents[name])
        self._write_record(contents)

    def replace_with(self, staged: Path) -> None:
        """Copy all files of another folder here. If that would overwrite one of the user's, refuse and copy none."""
        names = sorted(str(path.relative_to(staged)) for path in staged.rglob("*") if path.is_file())
        theirs = [name for name in self._foreign(names) if checksum(self.folder / name) != checksum(staged / name)]
        require(
            not theirs, f"{self.folder} has its own {first_few(theirs)}, which would be overwritten; name a new folder"
        )
        for name in names:
            with atomic_file(self.folder / name) as target, open(staged / name, "rb") as source:
                shutil.copyfileobj(source, target)
        self._write_record(names)
