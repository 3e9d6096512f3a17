"""The open corpus's sources: where they are pinned, checking a copy, and downloading one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import quote

from pyfront.checksums import checksum
from pyfront.corpus import download
from pyfront.corpus.open_speech import an4_files, fsdd_files
from pyfront.errors import PyfrontError, require, say

CLIPS = "speech_commands"
# For each source that is a folder, a function that lists the files that we use.
_USED_FILES: dict[str, Callable[[Path], list[Path]]] = {
    "fsdd/recordings": fsdd_files,
    "an4": an4_files,
    CLIPS: lambda folder: list(folder.glob("*/[!.]*.wav")),
}


@dataclass(frozen=True)
class Pin:
    """A file or folder at one commit of a public repository."""

    repository: str
    commit: str
    path: str
    sha256: str  # of a folder: of the files that we use


@dataclass(frozen=True)
class OpenSources:
    """Where the open corpus comes from."""

    archive_url: str
    file_url: str
    pins: dict[str, Pin]  # by their path in the corpus dir

    def url(self, name: str) -> str:
        pin = self.pins[name]
        template = self.archive_url if name in _USED_FILES else self.file_url
        return template.format(repository=pin.repository, commit=pin.commit, path=quote(pin.path))

    def files(self, corpus: Path) -> list[Path]:
        return [
            path
            for name in self.pins
            for path in (sorted(_USED_FILES[name](corpus / name)) if name in _USED_FILES else [corpus / name])
        ]

    def _verify(self, name: str, path: Path) -> None:
        require(path.exists(), f"{path} is missing; it comes from {self.url(name)}")
        found = download.folder_checksum(path, _USED_FILES[name](path)) if name in _USED_FILES else checksum(path)
        require(
            found == self.pins[name].sha256, f"{path} differs from its pinned copy; replace it from {self.url(name)}"
        )

    def verify(self, corpus: Path) -> None:
        require(corpus.is_dir(), f"{corpus}: no such folder")
        for name in self.pins:
            self._verify(name, corpus / name)

    def _download_one(self, name: str, target: Path) -> None:
        say(f"  fetching {self.url(name)}")
        if name not in _USED_FILES:
            return download.fetch(self.url(name), target, self.pins[name].sha256)
        archive = target.with_suffix(".tar.gz")
        download.fetch(self.url(name), archive)
        try:
            download.unpack(archive, self.pins[name].path, target, partial(self._verify, name))
        finally:
            archive.unlink()

    def _instruction(self, name: str, corpus: Path) -> str:
        inside = self.pins[name].path
        what = "save as" if name not in _USED_FILES else f"unpack its {'top' if inside == '.' else inside} folder as"
        return f"  {self.url(name)}\n    {what} {corpus / name}"

    def download(self, corpus: Path) -> None:
        missing = [name for name in self.pins if not (corpus / name).exists()]
        for index, name in enumerate(missing):
            try:
                self._download_one(name, corpus / name)
            except PyfrontError as error:
                advice = "Fetch these on another machine and run again, or name a copy with --corpus-dir:"
                lines = [str(error), advice, *(self._instruction(name, corpus) for name in missing[index:])]
                raise PyfrontError("\n".join(lines)) from None
