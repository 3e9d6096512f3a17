"""External recognisers (back ends): a folder with train.sh and decode.sh, and the options that it declares."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.checksums import checksum, file_state
from pyfront.errors import PyfrontError, located, require, unknown
from pyfront.io.tables import read_text
from pyfront.settings import Settings, build, convert
from pyfront.transcribers.base import NAMES
from pyfront.usercode.data_files import files_in

TRAIN, DECODE, CHECK, OPTIONS = "train.sh", "decode.sh", "check.sh", "options.yaml"
LISTING = "backend_files"  # beside a back end's model: lists the files that train.sh left
_NOT_SCRIPTS = {"__pycache__", ".git"}
GIVEN = ("nj", "cmd", "lexicon", "lm", "grammar", "word_graph", "scratch", "logs")  # the variables that scripts get


def shipped_backends() -> dict[str, Path]:
    """Find the back ends in steps/backends, by name. Those of the recipe in use override the package's."""
    roots = [config.recipe_files(), *map(Path, filter(None, [os.environ.get("PYFRONT_ROOT")]))]
    return {script.parent.name: script.parent for root in roots for script in root.glob(f"steps/backends/*/{TRAIN}")}


@dataclass(frozen=True)
class _Declared:
    """The contents of a back end's options.yaml. `train` and `decode` map each script's options to their defaults."""

    train: Settings | None = None
    decode: Settings | None = None
    listens: bool = False  # it takes audio, as the front end `waveform` gives it
    pretrained: str | None = None  # the option that names a pretrained model
    takes_grammar: bool = False  # decode.sh is constrained to the sentences in the file `word_graph`
    takes_language: bool = True  # its scripts use `lexicon` and `lm`


@dataclass(frozen=True)
class BackendConfig:
    """An external recogniser, with the values of the options for its training and decoding scripts."""

    type: str  # the name of a folder in steps/backends, or the path of one
    train: Settings
    decode: Settings

    @cached_property
    def folder(self) -> Path:
        return _folder_of(self.type)

    @property
    def listens(self) -> bool:
        """Whether it takes audio instead of features."""
        return _declared_in(self.folder).listens

    @property
    def takes_grammar(self) -> bool:
        return _declared_in(self.folder).takes_grammar

    @property
    def takes_language(self) -> bool:
        """Whether its scripts use a lexicon and a language model."""
        return _declared_in(self.folder).takes_language

    @property
    def pretrained(self) -> str | None:
        """The name of the pretrained model that it uses, if any."""
        return (self.train | self.decode).get(_declared_in(self.folder).pretrained or "")

    @property
    def is_own(self) -> bool:
        """Whether it is the user's own folder, rather than one in steps/backends."""
        return os.path.isabs(self.type)


def _folder_of(name: str) -> Path:
    folder = shipped_backends().get(name) or Path(os.path.realpath(name))
    if not folder.is_dir():
        raise (
            PyfrontError(f"{name}: no such folder")
            if "/" in name
            else unknown("back end", name, [*shipped_backends(), *NAMES])
        )
    for script in (TRAIN, DECODE):
        require((folder / script).is_file(), f"{folder} has no {script}; a back end needs {TRAIN} and {DECODE}")
    return folder


def _declared_in(folder: Path) -> _Declared:
    """Read and validate a back end's options.yaml, which may be absent."""
    found = config.read_yaml(folder / OPTIONS) if (folder / OPTIONS).exists() else {}
    with located(folder / OPTIONS):
        declared = build(_Declared, found)
        train, decode = declared.train or {}, declared.decode or {}
        for name, default in (train | decode).items():
            is_free = name not in ("type", *GIVEN) and not (name in train and name in decode)
            require(name.isascii() and name.isidentifier() and is_free, f"{name} is taken, or cannot name a variable")
            require(isinstance(default, str | int | float), f"{name} needs a number or a word as its default")
        require(declared.pretrained in {None, *train, *decode}, "pretrained must name one of the options")
    return declared


def build_backend(settings: Settings) -> BackendConfig:
    """Build a back end from its `type` and any of its options. An unknown type or option raises `PyfrontError`."""
    given, name = dict(settings), settings.get("type")
    require(isinstance(name, str) and name, "a back end needs a `type`: a name such as kaldi or whisper, or a path")
    folder = _folder_of(given.pop("type"))
    declared = _declared_in(folder)
    train, decode = declared.train or {}, declared.decode or {}
    for option, value in given.items():
        if option not in train | decode:
            raise unknown("option", option, train | decode)
        own = train if option in train else decode
        with located(option):
            own[option] = convert(value, type(own[option]))
    return BackendConfig(str(name if name in shipped_backends() else folder), train, decode)


def _scripts(folder: Path, *but: str) -> dict[str, str | None]:
    names = (file.relative_to(folder) for file in files_in(folder))
    wanted = (name for name in names if str(name) not in (*but, CHECK, OPTIONS) and _NOT_SCRIPTS.isdisjoint(name.parts))
    return {str(name): checksum(folder / name) for name in wanted}


def training_scripts(folder: Path) -> Any:
    """Identify the files of a back end that its training may use."""
    return _scripts(folder, DECODE)


def decoding_scripts(folder: Path) -> Any:
    """Identify the files of a back end that its decoding may use."""
    return _scripts(folder, TRAIN)


def trained_files(model: Path) -> Any:
    """Return the states of the files that train.sh left, ignoring any that decode.sh adds, as Kaldi's does."""
    return [file_state(model / name) for name in read_text(model.with_name(LISTING)).splitlines()]
