"""The record of a step's work: what it was made from, and what it left."""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyfront.checksums import file_state
from pyfront.engine.fingerprints import content_hash, read_json, real_path
from pyfront.engine.run import is_alone
from pyfront.io.atomic import write_text
from pyfront.migrations import migrated_stamp
from pyfront.settings import Settings, as_settings
from pyfront.usercode.version import code_version

STAMP_VERSION = 4


def plain(value: Any) -> Any:
    """Convert a value to the form in which it comes back from a stamp's JSON."""
    text = json.dumps(value, default=lambda one: as_settings(real_path(one) if isinstance(one, Path) else one))
    return json.loads(text)


def describe_outputs(outputs: Iterable[str | Path]) -> dict[str, int | str | None]:
    """Describe each output by its checksum or, for archives and audio, which are too large, by its size and times."""
    is_bulk = {path: path.endswith((".ark", ".wav")) for path in map(str, outputs)}
    return {path: file_state(path) if bulk else content_hash(Path(path)) for path, bulk in is_bulk.items()}


@dataclass
class Stamp:
    """The record of what a step's outputs were made from: its settings, inputs and code."""

    folder: str = ""
    settings: Settings = field(default_factory=dict)
    inputs: list[list[str]] = field(default_factory=list)  # for each: how it is identified, its path, and a hash
    roots: list[str] = field(default_factory=list)  # of the code: the step's module, and then those of its parts
    code: str = ""
    outputs: dict[str, int | str | None] = field(default_factory=dict)
    editable: bool = False  # users may edit the outputs, and later steps then follow the edit
    finished: bool = False
    cpu_seconds: float = 0.0
    notes: Settings = field(default_factory=dict)  # the step's own, kept from one run of it to the next
    version: int = STAMP_VERSION

    @classmethod
    def read(cls, path: Path) -> "Stamp | None":
        """Read a stamp. It is None if it is missing or damaged, or of a version that cannot be read."""
        stored = migrated_stamp(read_json(path))
        with suppress(TypeError):
            stamp = cls(**stored)
            sound = all(type(value) is type(vars(stamp)[name]) for name, value in vars(cls()).items())
            if stored and sound and stamp.version <= STAMP_VERSION:
                return stamp
        return None

    def write(self, path: Path) -> None:
        write_text(path, json.dumps(vars(self)))

    @property
    def origin(self) -> tuple[Any, ...]:
        """All that the outputs depend on."""
        return self.folder, self.settings, self.inputs, self.code, self.version

    def is_of(self, folder: Path) -> bool:
        """Whether the stamp was written in this folder, and not moved or copied here."""
        return os.path.realpath(self.folder) == os.path.realpath(folder)

    def code_has_changed(self) -> bool:
        return code_version(self.roots[0], tuple(self.roots[1:])) != self.code

    def altered_outputs(self) -> list[str]:
        """List the outputs that are gone or, unless they may be edited, are not as the step left them."""
        if self.editable:
            return [path for path in self.outputs if not os.path.exists(path)]
        return [path for path, found in describe_outputs(self.outputs).items() if found != self.outputs[path]]


def stamp_path(folder: Path, kind: str) -> Path:
    return folder / f".{kind}.stamp"


def is_this_runs(path: Path) -> bool:
    """Whether run.sh is the caller, and a step wrote this very file where it still is, so the user chose its code."""
    if is_alone():
        return False
    stamps = filter(None, map(Stamp.read, path.parent.glob(".*.stamp")))
    wanted = path.name, content_hash(path)
    return any(
        stamp.is_of(path.parent) and wanted in ((Path(file).name, found) for file, found in stamp.outputs.items())
        for stamp in stamps
    )


def cpu_seconds(folder: Path, kind: str) -> float:
    """Read the CPU seconds of a step from its stamp, of any version."""
    return float(read_json(stamp_path(folder, kind)).get("cpu_seconds", 0))
