"""Collecting a user's files for a copy of the recipe, and rewriting the paths by which they refer to each other."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.engine.fingerprints import content_hash, fingerprint
from pyfront.errors import PyfrontError
from pyfront.recognition.backend_config import TRAIN
from pyfront.recognition.system import split_system_name
from pyfront.settings import Settings
from pyfront.usercode.data_files import data_files, files_in, files_named_in, may_be_folder
from pyfront.usercode.plugins import code_files, file_of

_MOST_BYTES = 2**24  # of one file or folder; a larger one stays where it is
_YAML = (".yaml", ".yml")


def _whole(path: Path | str) -> Path:
    return Path(os.path.abspath(os.path.expanduser(path)))


def _strings(value: Any, is_located: bool = True) -> Iterator[tuple[str, bool]]:
    """Yield each string in parsed YAML, with whether a path there may be relative to the YAML file's folder."""
    if isinstance(value, dict):
        for key, item in value.items():
            for one in item if key == "transforms" and isinstance(item, list) else [item]:
                yield from _strings(one, is_located and key != "every_system")
    elif isinstance(value, list):
        yield from (found for item in value for found in _strings(item, False))
    elif isinstance(value, str):
        yield value, is_located


def _command_words(system: Settings) -> list[str]:
    """Return the words of the commands of a system's enhancer and recogniser, which may name files."""
    lines = (one.get("command") if isinstance(one, dict) else one for one in map(system.get, ("enhance", "backend")))
    return [word.strip("'\"") for line in lines if isinstance(line, str) for word in config.shell_words(line)]


def _is_found_beside(path: Path, name: str) -> bool:
    """Whether `config.resolve` takes this name from the folder of its YAML file."""
    is_backend = "/" in name and os.path.isfile(path / TRAIN)
    return is_backend or (path.suffix in (*_YAML, ".py", ".npy") and os.path.isfile(path))


def replaced(text: str, old: str, new: str) -> str:
    """Replace `old` with `new` in a text, only where `old` is a whole path."""
    return re.sub(rf"(?<![\w./~-]){re.escape(old)}(?![\w./-])", lambda _: new, text)


class OwnFiles:
    """The files to copy into a new folder, each under its place: its path relative to that folder.

    The new folder stands in for the current one, so relative paths stay unchanged where possible.
    """

    def __init__(self, homes: dict[Path, Path]) -> None:
        """Start an empty collection. `homes` maps each folder whose layout is kept to its place in the new one."""
        self._homes = homes
        self.sources: dict[Path, Path] = {}  # the file to copy to each place
        self.texts: dict[Path, str] = {}  # the contents of files that differ from their source
        self.outside: dict[str, str | None] = {}  # checksums of the files that stay where they are
        self._followed: set[Path] = set()
        self._renamed: set[str] = set()  # names that lead into the new folder, once they are rewritten

    def _place_for(self, path: Path) -> Path:
        places = [place / path.relative_to(home) for home, place in self._homes.items() if path.is_relative_to(home)]
        free = (place for place in places if place.name and self.sources.get(place, path) == path)
        return next(free, Path("own", fingerprint(path.parent)[:6], path.name))

    def _leave(self, path: Path) -> None:
        self.outside |= {str(file): content_hash(file) for file in files_in(path)}

    def put(self, path: Path, place: Path) -> bool:
        """Add a file or folder unchanged at `place`. Return False if it is too large, or another has that place."""
        files = {place / file.relative_to(path): file for file in files_in(path) if file.is_file()}
        is_free = all(self.sources.get(at, file) == file for at, file in files.items())
        if is_free and sum(file.stat().st_size for file in files.values()) <= _MOST_BYTES:
            self.sources |= files
            return True
        self._leave(path)
        return False

    def take(self, path: Path, place: Path | None = None) -> Path:
        """Add a file or folder, with all the files that it names.

        Returns its place in the new folder, or its absolute path if it is not copied.
        """
        path = _whole(path)
        place = place or self._place_for(path)
        if not self.put(path, place):
            return path
        if place in self._followed:
            return place
        self._followed.add(place)
        if path.suffix in _YAML:
            self._follow_yaml(path, place)
        elif path.suffix == ".py":
            code = code_files(path)
            for name, file in code.items():
                self.put(file, place.parent / name)
            self._take_data(files_named_in(code.values()), path, place)
        return place

    def _take_data(self, named: dict[str, list[Path]], code: Path, place: Path) -> None:
        """Add the data files that some code names, under the same names, since code is never rewritten."""
        for name, path in ((name, path) for name, paths in named.items() for path in paths):
            places = [place.parent / path.relative_to(code.parent)] if path.is_relative_to(code.parent) else []
            places += [path.relative_to(Path.cwd())] if path.is_relative_to(Path.cwd()) else []
            for one in places:
                self.put(path, one)
            if (not places or os.path.isabs(os.path.expanduser(name))) and name not in self._renamed:
                self._leave(path)

    def take_data_of(self, kind: str, part: Any) -> None:
        """Add the code and data files of a user's front end or other component. `kind` is its `type` setting."""
        if code := file_of(kind):
            self._take_data(data_files(part), _whole(code), self.take(code))

    def rename(self, text: str, beside: Path | None = None, place: Path = Path()) -> str:
        """Rewrite a name such as FILE.py:Class or FILE.yaml@option=value for the new folder, and add its files.

        `beside` is the folder of the YAML file that holds the name, and `place` is that folder's place.
        """
        name, options = split_system_name(text)
        for option in options:  # these are part of a system's label, so they stay as they are
            value = option.partition("=")[2]
            if self.rename(value) != value and os.path.exists(value):
                self._leave(_whole(value))
        name = re.sub(r"(?<=\.py):\w+$", "", name)
        if beside and _is_found_beside(beside / os.path.expanduser(name), name):
            target = self.take(beside / os.path.expanduser(name))
            new = str(target) if target.is_absolute() else os.path.relpath(target, place)
            new = f"./{new}" if "/" not in new and (beside / name).is_dir() else new
        elif ("." in name and os.path.isfile(_whole(name))) or (may_be_folder(name) and os.path.isdir(_whole(name))):
            new = str(self.take(Path(name)))
        else:
            return text
        self._renamed |= {name, str(((beside or Path()) / name).absolute())}
        return text if os.path.normpath(name) == new else new + text.removeprefix(name)

    def _follow_yaml(self, path: Path, place: Path) -> None:
        text = path.read_bytes().decode(errors="surrogateescape")
        if re.search(r"(^|[\r\n])[^#\r\n]*(/|\.[A-Za-z])", text):  # most of ours name no file, and need not be parsed
            with suppress(PyfrontError):  # then the run has not used it
                for old, is_located in dict.fromkeys(_strings(config.read_yaml(path))):
                    text = replaced(text, old, self.rename(old, path.parent if is_located else None, place.parent))
                for word in _command_words(config.read_yaml(path)):
                    file = _whole(path.parent / os.path.expanduser(word))
                    if re.search("[./]", word) and file.is_file() and not file.is_relative_to(sys.prefix):
                        target = self.take(file)
                        new = str(target) if target.is_absolute() else f"./{os.path.relpath(target, place.parent)}"
                        text = text if os.path.normpath(new) == os.path.normpath(word) else replaced(text, word, new)
                self.texts[place] = text
