"""Aurora-2, or a corpus in its format."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pyfront.corpus import aurora2
from pyfront.datasets.existing import ExistingCorpus
from pyfront.engine.fingerprints import file_states, fingerprint
from pyfront.errors import located, say
from pyfront.io.wav import raw_command
from pyfront.settings import Settings, build
from pyfront.steps.data_dirs import DataDirStep


@dataclass(frozen=True)
class _Source:
    noise_names: dict[str, dict[str, str]] | None = None


@dataclass
class Reading(DataDirStep):
    """The step that writes a data dir for one part of Aurora-2, from its folders of recordings."""

    kind = "list"
    folders: list[aurora2.Folder]
    byte_order: str
    noise_names: dict[str, str]

    @cached_property
    def _files(self) -> str:
        files = [f"{folder.path}/{name}" for folder in self.folders for name in folder.files]
        return fingerprint(files, file_states(files))

    def settings(self) -> Settings:
        command = raw_command("", aurora2.RATE, self.byte_order)
        return {"recordings of the corpus": self._files, "command in wav.scp": command, "noise names": self.noise_names}

    def work(self) -> list[Path]:
        data, summary = aurora2.read_part(self.folders, self.byte_order, self.noise_names)
        say(f"  # {summary}")
        return self.publish(data)


class Aurora2(ExistingCorpus):
    name = "aurora2"

    @cached_property
    def _parts(self) -> dict[str, list[aurora2.Folder]]:
        folders = aurora2.find_folders(self.required_dir())
        parts = {part: [folder for folder in folders if folder.part == part] for part in aurora2.OFFICIAL_COUNTS}
        return {part: found for part, found in parts.items() if found}

    def find(self, isolated: bool) -> None:
        roots = sorted({folder.root for folders in self._parts.values() for folder in folders})
        absent = [part for part in aurora2.OFFICIAL_COUNTS if part not in self._parts]
        say(
            f"  # Found {', '.join(self._parts)} in {' and '.join(roots)}"
            + (f"; no {', '.join(absent)}" if absent else "")
        )
        self.remember_dir()

    def ready_sets(self) -> dict[str, Path]:
        with located("conf/corpora/aurora2.yaml: source"):
            names = build(_Source, self.config.source).noise_names or {}
        for part, folders in self._parts.items():
            self.need(1, Reading(self.folder / part, folders, self.options.byte_order, names.get(part, {})))
        return {part: self.folder / part for part in self._parts}
