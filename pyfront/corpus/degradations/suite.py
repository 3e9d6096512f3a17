"""A degradation at one severity, and the suites in conf/degradations that name them."""

import inspect
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pyfront import config
from pyfront.arrays import Array, Samples, all_finite, seeded
from pyfront.corpus.degradations import codecs, effects
from pyfront.dsp.samples import FULL_SCALE
from pyfront.errors import located, require, unknown
from pyfront.settings import build
from pyfront.usercode.plugins import call_user_function, file_of, find_function

STANDARD = "standard"
_CODECS = {one.__name__: one for one in (codecs.g711, codecs.gsm, codecs.opus, codecs.mp3)}
_EFFECTS: dict[str, Callable[..., Array]] = {
    name: getattr(effects, name)
    for name in ("packet_loss", "clipping", "lowpass", "highpass", "speed", "gain", "talker")
}
_USUAL_SEVERITIES = (1, 2, 3, 4)


@dataclass(frozen=True)
class Degradation:
    """One degradation at one severity. `type` is a built-in function or FILE.py[:function], which gets `setting`."""

    name: str
    severity: int  # from 1, the mildest
    type: str
    setting: int | float
    suite: str = ""  # the name and version of the one that defines it

    def __post_init__(self) -> None:
        require(re.fullmatch(r"[\w.-]+", self.name), f"'{self.name}' cannot name a degradation; use letters and digits")

    @cached_property
    def function(self) -> Callable[..., Any]:
        if file_of(self.type):
            return find_function(self.type, "degrade", "samples, rate, severity, rng")
        if self.type not in _CODECS | _EFFECTS:
            raise unknown("type of degradation", self.type, _CODECS | _EFFECTS)
        return (_CODECS | _EFFECTS)[self.type]

    def __getstate__(self) -> dict[str, Any]:
        """Leave the function out when pickled, as for a DataLoader's workers, which then import it again."""
        return {name: value for name, value in vars(self).items() if name != "function"}

    @property
    def needs_talker(self) -> bool:
        return "talker" in inspect.signature(self.function).parameters

    def check(self) -> None:
        """Refuse a degradation whose function or program is missing."""
        if self.function in _CODECS.values():
            codecs.require_ffmpeg()

    def apply(self, samples: Samples, rate: int, key: str, talker: Samples | None = None) -> Samples:
        """Degrade samples on the 16-bit scale. `key` seeds it, and `talker` is other speech at the same rate."""
        with located(f"the degradation {self.name}"):
            require(talker is not None or not self.needs_talker, "it needs another talker's speech")
            more = {"talker": talker / FULL_SCALE} if talker is not None and self.needs_talker else {}
            given, rng = np.asarray(samples, float) / FULL_SCALE, seeded("degradation", self.name, key)
            output = np.asarray(call_user_function(self.function, given, rate, self.setting, rng, **more))
            is_audio = output.ndim == 1 and output.dtype.kind == "f" and output.size and all_finite(output)
            require(is_audio, "it must return one channel of finite samples, as floats from -1 to 1")
        return output * FULL_SCALE


@dataclass(frozen=True)
class _Entry:
    type: str
    severities: tuple[int | float, ...] = _USUAL_SEVERITIES  # the setting for each, from the mildest


@dataclass(frozen=True)
class _Suite:
    version: int
    degradations: dict[str, _Entry]


def _read_suite(name: str) -> list[Degradation]:
    path = config.find_conf("degradations", name)
    content = config.read_yaml(path)
    with located(path):
        suite = build(_Suite, content)
        return [
            Degradation(
                label, severity, config.located_file(entry.type, path.parent), setting, f"{path.stem} {suite.version}"
            )
            for label, entry in suite.degradations.items()
            for severity, setting in enumerate(entry.severities, 1)
        ]


def _named(name: str) -> list[Degradation]:
    """Find a suite, a user's function, or one degradation of the standard suite, with all its severities."""
    if file := file_of(name):
        label, kind = name.rpartition(".py")[2].removeprefix(":") or file.stem, config.located_file(name, Path())
        return [Degradation(label, severity, kind, severity) for severity in _USUAL_SEVERITIES]
    if name in config.conf_names("degradations") or name.endswith((".yaml", ".yml")):
        return _read_suite(name)
    standard = _read_suite(STANDARD)
    if name not in (names := {one.name for one in standard}):
        raise unknown("degradation", name, {*names, *config.conf_names("degradations")})
    return [one for one in standard if one.name == name]


def chosen_degradations(words: Iterable[str]) -> tuple[Degradation, ...]:
    """Find the degradations that words such as `standard`, `opus`, `clipping:1,3` or `./mine.py` name."""
    chosen: dict[tuple[str, int], Degradation] = {}
    for word in words:
        name, numbers = found.groups() if (found := re.fullmatch(r"(.+):([0-9]+(?:,[0-9]+)*)", word)) else (word, "")
        own, severities = _named(name), {int(number) for number in numbers.split(",") if number}
        most = max((one.severity for one in own), default=0)
        require(severities <= set(range(1, most + 1)), f"{name} has the severities 1 to {most}")
        for one in (one for one in own if one.severity in severities or not severities):
            require(chosen.setdefault((one.name, one.severity), one) == one, f"two degradations are called {one.name}")
    return tuple(chosen.values())
