"""Judging finished work from its stamp alone, for a run that starts at a later stage."""

import enum
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from pyfront.engine.fingerprints import content_hash, fingerprint
from pyfront.engine.stamps import STAMP_VERSION, Stamp, plain
from pyfront.errors import PyfrontError

Probe = Callable[[Path], Any]


class State(enum.Enum):
    """Whether a step's earlier output is current and, if not, why."""

    CURRENT = enum.auto()
    MISSING = enum.auto()
    OUT_OF_DATE = enum.auto()
    OTHER_CODE = enum.auto()  # the code has changed, and nothing else
    EDITED = enum.auto()
    UNRECORDED = enum.auto()  # an earlier release or another tool made it


class Finding(NamedTuple):
    state: State
    reason: str = ""


def _answer(probe: Probe | None, path: str) -> str | None:
    """Return the fingerprint of an input as `probe` sees it now, or None if it cannot be probed."""
    try:
        return fingerprint(probe(Path(path))) if probe else None
    except PyfrontError:
        return None


def inspect(path: Path, output: Path, settings: dict[str, Any], probes: Iterable[Probe]) -> Finding:
    """Judge from the stamp at `path` whether a step's output is still current.

    `output` is what later work reads. Only the `settings` that are given are compared.
    """
    stamp, by_name = Stamp.read(path), {probe.__name__: probe for probe in probes}
    if stamp is None:
        return Finding(State.UNRECORDED if output.exists() else State.MISSING)
    if not stamp.finished:
        return Finding(State.OUT_OF_DATE, "it did not finish")
    if not stamp.is_of(path.parent):
        return Finding(State.OUT_OF_DATE, f"it was made in {stamp.folder}")
    altered = stamp.altered_outputs()
    if gone := [file for file in altered if not os.path.exists(file)]:
        return Finding(State.MISSING, f"there is no {gone[0]}")
    is_old = stamp.version < STAMP_VERSION  # an old stamp is compared only on fields recorded the same way
    wanted = {name: value for name, value in plain(settings).items() if name in stamp.settings or not is_old}
    if changed := [name for name, value in wanted.items() if stamp.settings.get(name) != value]:
        return Finding(State.OUT_OF_DATE, f"its setting '{changed[0]}' has changed")
    for probe, source, answer in stamp.inputs:
        if (probe == content_hash.__name__ or not is_old) and _answer(by_name.get(probe), source) != answer:
            return Finding(State.OUT_OF_DATE, f"{source} has changed")
    if is_old:
        return Finding(State.UNRECORDED)
    return Finding(State.EDITED if altered else State.OTHER_CODE if stamp.code_has_changed() else State.CURRENT)
