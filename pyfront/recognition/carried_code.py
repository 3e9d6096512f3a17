"""The user's code and data files that a model carries, so that it can be moved and outlives an edit to them."""

import base64
import functools
import hashlib
import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.acoustic.base import Network, Part
from pyfront.acoustic.hybrid import own_pipeline
from pyfront.checksums import checksum
from pyfront.enhancers.base import Enhancer
from pyfront.errors import PyfrontError, first_few, require, say
from pyfront.frontends.registry import build_frontend
from pyfront.io.atomic import atomic_file
from pyfront.migrations import migrated_code
from pyfront.recognition.trust import require_trust, runnable
from pyfront.settings import Settings, as_settings, build, convert
from pyfront.transforms.pipeline import Pipeline
from pyfront.usercode.data_files import data_files, files_in, strings_in
from pyfront.usercode.plugins import close_folder, code_files, file_of
from pyfront.usercode.version import summarise

PARTS = ("frontend", "adaptation", "network", "speaker_adaptation")  # of a model's description
ENHANCER = "frontend.enhancer"
_MOST_BYTES = 2**22  # of one data file or folder; a larger one stays where it is


@dataclass(frozen=True)
class Carried:
    """The files behind one part, each under its place in a folder of their own."""

    version: str  # its `digest`, as the release that packed it computed that
    main: str | None  # the place of the file that `type` names, unless the part is one of ours
    contents: dict[str, str]  # in base64
    sources: dict[str, str]  # where each was when the model was trained
    options: dict[str, str] = field(default_factory=dict)  # the place for each value that names a file or folder
    outside: dict[str, str] = field(default_factory=dict)  # checksums of those that the code looks for elsewhere

    def __post_init__(self) -> None:
        places = [Path(place) for place in (*self.contents, *self.options.values())]
        require(not any(place.is_absolute() or ".." in place.parts for place in places), "a file lies outside it")
        require(self.sources.keys() == self.contents.keys() >= {self.main} - {None}, "a file is missing")

    def content(self, place: str) -> bytes:
        return base64.b64decode(self.contents[place])

    def digest(self) -> str:
        """Hash the files. Comments and layout in the code do not count."""
        files = ((place, self.content(place)) for place in sorted(self.contents))
        hashed = [
            (place, summarise(migrated_code(data)).digest if place.endswith(".py") else data) for place, data in files
        ]
        return _digest(hashed, sorted(self.outside.values()))

    def migrated(self) -> "Carried":
        """Return these files with the imports of an earlier release corrected."""
        code = {place: migrated_code(self.content(place)) for place in self.contents if place.endswith(".py")}
        return replace(self, contents=self.contents | {place: _encoded(text) for place, text in code.items()})


def _encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _checksum(path: Path) -> str:
    return _digest(*(checksum(file) for file in files_in(path) if file.is_file()))


def pack(kind: str, part: Any) -> Settings | None:
    """Pack the user's files behind a part into the settings of a `Carried`, or return None if it needs none."""
    main = file_of(kind)
    sources, home = code_files(main) if main else {}, Path(os.path.abspath(main.parent)) if main else None
    looks_beside_itself = any(b"__file__" in file.read_bytes() for file in sources.values())
    values, options, outside = set(strings_in(part)), {}, {}
    for number, (name, paths) in enumerate(sorted(data_files(part).items()), len(sources)):
        beside = [path for path in paths if home and path.is_relative_to(home)]
        here = [path for path in paths if path == Path(os.path.abspath(os.path.expanduser(name)))]
        path = (beside + paths if looks_beside_itself else here + paths)[0]
        place = path.relative_to(home) if home and path in beside else Path(f"data{number}", path.name)
        is_small = path.exists() and sum(file.stat().st_size for file in files_in(path)) <= _MOST_BYTES
        if is_small:
            sources |= {place / file.relative_to(path): file for file in files_in(path)}
        if is_small and name in values:
            options[name] = str(place)
        elif not (is_small and looks_beside_itself and path in beside and not os.path.isabs(name)):
            outside[name if path in here else str(path)] = _checksum(path)
    if not (sources or outside or options):
        return None
    contents = {str(place): _encoded(file.read_bytes()) for place, file in sources.items()}
    places = {str(place): str(file) for place, file in sources.items()}
    carried = Carried("", main.name if main else None, contents, places, options, outside)
    return as_settings(replace(carried, version=carried.digest()))


def is_same_code(one: Settings, other: Settings) -> bool:
    """Whether two results of `pack`, perhaps of different releases, hold the same code and data."""
    return build(Carried, one).digest() == build(Carried, other).digest()


def pack_frontend(settings: Settings) -> Settings:
    """Pack the user's files behind a front end and its enhancer, by their names as parts."""
    frontend = build_frontend(settings | {"enhancer": None})
    enhancer = settings.get("enhancer") and build(Enhancer, settings["enhancer"])
    packed = {"frontend": pack(settings["type"], frontend), ENHANCER: enhancer and pack(enhancer.type, enhancer)}
    return {name: files for name, files in packed.items() if files}


def pack_model(
    frontend: Settings | None, transforms: Pipeline, network: Network | None, **more: Part | None
) -> Settings:
    """Pack the current content of the user's files that these parts of a model depend on."""
    parts = {"network": network, **more}
    packed = {name: pack(part.type, part) for name, part in parts.items() if part}
    for name, pipeline in (("transforms", transforms), ("network.transforms", network and own_pipeline(network))):
        for place, (entry, step) in enumerate(zip(pipeline.settings(), pipeline.steps) if pipeline else ()):
            packed[f"{name}.{place}"] = pack(entry["type"], step)
    with suppress(PyfrontError):  # stored features can be trained on when their front end is gone
        packed |= pack_frontend(frontend) if frontend else {}
    return {name: files for name, files in packed.items() if files}


def _holds(path: Path, content: bytes) -> bool:
    return os.access(path, os.R_OK) and path.is_file() and path.read_bytes() == content


def _unpacked(carried: Carried) -> Path:
    """Write carried files to a folder named by their content, so that stamps and compiled kernels stay valid."""

    def write_to(folder: Path) -> Path:
        for place in carried.contents:
            if not _holds(folder / place, carried.content(place)):
                with atomic_file(folder / place) as stream:
                    stream.write(carried.content(place))
                if carried.content(place).startswith(b"#!"):  # an enhancer's command may be this script
                    (folder / place).chmod(0o755)
        return folder

    try:
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute()
        return write_to(cache / "pyfront/code" / _digest(carried.contents))
    except (PyfrontError, OSError, RuntimeError):  # no home, or one that is read-only
        return write_to(Path(tempfile.mkdtemp(prefix="pyfront-")))


def _with_values(value: Any, new: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {name: _with_values(item, new) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_values(item, new) for item in value]
    return new.get(value, value) if isinstance(value, str) else value


def _with_file(kind: str, file: Path) -> str:
    return f"{file}{kind.rpartition('.py')[2]}"


def _pointing_at_its_files(settings: Settings, carried: Carried, in_place: bool) -> tuple[Any, Carried]:
    folder = None if in_place else _unpacked(carried)

    def path_of(place: str) -> Path:
        if folder:
            return folder / place
        inside = next((one for one in carried.sources if Path(one).is_relative_to(place)), None)
        return Path(carried.sources[inside].removesuffix(inside.removeprefix(place)) if inside else place)

    if folder and sum(place.endswith(".py") for place in carried.contents) > 1:
        close_folder(folder)
    new = {value: str(path_of(place)) for value, place in carried.options.items()}
    options = {new[value]: place for value, place in carried.options.items()}
    new |= {settings["type"]: _with_file(settings["type"], path_of(carried.main))} if carried.main else {}
    return _with_values(settings, new), replace(carried, options=options)


def _parts(stored: Settings) -> dict[str, Settings]:
    """Return the settings of each part of a description, under its name for `config.with_option`."""
    parts = {name: stored[name] for name in PARTS if isinstance(stored.get(name), dict)}
    if isinstance(enhancer := parts.get("frontend", {}).get("enhancer"), dict):
        parts[ENHANCER] = enhancer
    for name, holder in (("transforms", stored), ("network.transforms", parts.get("network", {}))):
        entries = holder["transforms"] if isinstance(holder.get("transforms"), list) else ()
        for place, entry in enumerate(entries):
            parts[f"{name}.{place}"] = entry if isinstance(entry, dict) else {"type": entry}
    return parts


def _own_parts(stored: Settings) -> dict[str, Path]:
    kinds = {name: settings.get("type") for name, settings in _parts(stored).items()}
    return {name: file for name, kind in kinds.items() if isinstance(kind, str) and (file := file_of(kind))}


def _is_encoders_folder(stored: Settings, code: Path) -> bool:
    return _parts(stored).get("frontend", {}).get("type") == "encoder" and (code / "config.json").is_file()


def moved_to(stored: Settings, code: Path) -> Settings:
    """Return a description that runs this file, or the files of the same names in this folder, in place of its own.

    A folder with a pretrained model stands for its encoder's, whose checksum must still hold.
    """
    if _is_encoders_folder(stored, code):
        carried = {name: one for name, one in (stored.get("code") or {}).items() if name != "frontend"}
        return config.with_option(stored, "frontend.model", str(code)) | {"code": carried}
    files, folder = _own_parts(stored), code if code.is_dir() else code.parent
    require(code.exists(), f"{code}: no such file or folder")
    require(files, f"it runs no code of a user's, so {code} has no part in it")
    stored = stored | {"code": {name: one for name, one in (stored.get("code") or {}).items() if name not in files}}
    for name, file in files.items():
        new_file = code if code.is_file() and len(set(files.values())) == 1 else folder / file.name
        part = _parts(stored)[name]
        gone = [Path(value) for value in strings_in(part) if os.path.isabs(value) and not os.path.exists(value)]
        new = {str(path): str(folder / path.name) for path in gone if (folder / path.name).exists()}
        stored = config.with_option(
            stored, name, _with_values(part, new) | {"type": _with_file(part["type"], new_file)}
        )
    return stored


@functools.cache
def _say_once(message: str) -> None:
    say(message)


def ready_to_run(stored: Settings, model: Path, trusted: bool, code: Path | None = None) -> Settings:
    """Return a description whose paths lead to the files that it was trained with, or to `code` in their place.

    Nothing is run here. Unless it is `trusted`, a model that names code or a command must have the user's trust.
    """
    chosen: list[str] = []  # the user's own choice, which needs no trust
    if code:
        stored = moved_to(stored, code)
        if not _is_encoders_folder(stored, code):
            chosen = runnable({"files": list(map(str, _own_parts(stored).values()))})
    packed, edited = convert(stored.get("code") or {}, dict[str, Carried]), list[str]()
    for file in (file for name, file in _own_parts(stored).items() if name not in packed):
        require(file.is_file(), f"it needs {file}, which is not there; name that file's new place with --code")
    for name, carried in packed.items():
        require(name in _parts(stored), f"it has code for a {name}, but no {name}")
        differing = [path for place, path in carried.sources.items() if not _holds(Path(path), carried.content(place))]
        edited += filter(os.path.exists, differing)
        migrated = carried.migrated()
        in_place = not differing and migrated == carried
        part, packed[name] = _pointing_at_its_files(_parts(stored)[name], migrated, in_place)
        stored = config.with_option(stored, name, part)
    if not trusted:
        require_trust(model, [one for one in runnable(stored) if one not in chosen])
    outside = {path: found for carried in packed.values() for path, found in carried.outside.items()}
    changed = [path for path, found in outside.items() if _checksum(Path(path).expanduser()) != found]
    require(
        not changed,
        f"it reads {first_few(changed)}, which is missing or has changed since the model was trained; put that back, "
        "train again, or name the code with --code to run it with the files as they are",
    )
    if edited:
        _say_once(f"{first_few(edited)} changed after {model} was trained; the model uses its own copy.")
    return stored | {"code": as_settings(packed) or None}
