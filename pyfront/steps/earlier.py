"""Checking the outputs of the stages that a run skips, by their stamps and the stamps of what they were made from."""

import enum
import os
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from pyfront.engine.fingerprints import content_hash, data_identity, fingerprint
from pyfront.engine.run import CHECK, caveat, detail, first_stage
from pyfront.engine.stamps import STAMP_VERSION, Stamp, plain, stamp_path
from pyfront.engine.step import Step
from pyfront.errors import PyfrontError, shown
from pyfront.recognition.backend_config import decoding_scripts, trained_files, training_scripts
from pyfront.records import CORPUS
from pyfront.settings import Settings
from pyfront.steps.data_dirs import tables_identity
from pyfront.steps.features import features_identity, stats_identity
from pyfront.steps.inputs import audio_identity, recording_identity
from pyfront.steps.model_dirs import system_identity

# The stage of each kind of step after the data dirs.
_STAGES = {"feats": 2, "enhance": 2, "tune": 2, "cmvn": 3, "decode": 5, "score": 6}
_STAGES |= dict.fromkeys(("augment", "train", "network", "calibrate", "final"), 4)
_IDENTITIES = (
    content_hash, data_identity, audio_identity, recording_identity, tables_identity, features_identity,
    stats_identity, system_identity, training_scripts, decoding_scripts, trained_files,
)  # fmt: skip


class State(enum.Enum):
    """Whether a step's earlier output is current. Each other value says, for a caveat, why it is not."""

    CURRENT = ""
    MISSING = "no longer there"
    OUT_OF_DATE = "made from other settings or inputs than this run's"
    OTHER_CODE = "made by code that has since changed"
    EDITED = "edited after it was made"
    UNRECORDED = "made by an earlier release or another tool, from inputs that cannot be checked"


def _identity_now(name: str, path: str) -> str | None:
    try:
        return next((fingerprint(one(Path(path))) for one in _IDENTITIES if one.__name__ == name), None)
    except PyfrontError:
        return None


def _changed_settings(stored: Any, wanted: Settings) -> Iterator[str]:
    """Name the wanted settings that a stamp has otherwise. Of a nested group too, only those that are given count."""
    for name, value in wanted.items():
        found = stored.get(name) if isinstance(stored, dict) else None
        yield from _changed_settings(found, value) if isinstance(value, dict) else [name] if found != value else []


def _state_of(stamp: Stamp | None, output: Path, settings: Settings) -> tuple[State, str]:
    """Judge an output by its stamp, and give a reason if it cannot be used. Only the given `settings` are compared."""
    if stamp and not stamp.finished:
        return State.OUT_OF_DATE, "it did not finish"
    if stamp is None or stamp.version < STAMP_VERSION:
        return (State.UNRECORDED, "") if output.exists() else (State.MISSING, "it has not been made")
    if not stamp.is_of(output.parent):
        return State.OUT_OF_DATE, f"it was made in {stamp.folder}"
    altered = stamp.altered_outputs()
    if gone := [file for file in altered if not os.path.exists(file)]:
        return State.MISSING, f"there is no {gone[0]}"
    if changed := [name for name, value in plain(settings).items() if stamp.settings.get(name) != value]:
        return State.OUT_OF_DATE, f"its setting '{changed[0]}' has changed"
    for name, source, identity in stamp.inputs:
        if _identity_now(name, source) != identity:
            return State.OUT_OF_DATE, f"{source} has changed"
    return State.EDITED if altered else State.OTHER_CODE if stamp.code_has_changed() else State.CURRENT, ""


def _sources(stamp: Stamp) -> Iterator[tuple[Path, str]]:
    """Yield each input that a step after the data dirs has made, as a file of that step's folder, with its kind."""
    for name, source, _ in stamp.inputs:
        path = Path(source)
        if name in (features_identity.__name__, stats_identity.__name__):
            path /= "feats.scp" if name == features_identity.__name__ else "cmvn.scp"
        for kind in _STAGES:
            made = Stamp.read(stamp_path(path.parent, kind))
            if made and path.name in map(os.path.basename, made.outputs):
                yield path, kind


class EarlierWork:
    """A check of the outputs of the stages before `stage`.

    If `strict`, an output that is missing, or was made from other settings or inputs, is an error. Anything else that
    is not current becomes a caveat.
    """

    def __init__(self, stage: int, strict: bool) -> None:
        self._stage, self._strict = stage, strict
        self._seen: set[Path] = set()
        self._stages: dict[State, list[int]] = defaultdict(list)

    def _judge(self, stage: int, stamp: Stamp | None, output: Path, settings: Settings) -> None:
        self._note(stage, output, *_state_of(stamp, output, settings))

    def _note(self, stage: int, output: Path, state: State, reason: str) -> None:
        what = shown(output.parent if output.suffix == ".stamp" else output)
        if self._strict and state is State.MISSING:
            raise PyfrontError(f"{what} is missing ({reason}); run from --stage {stage}")
        if self._strict and state is State.OUT_OF_DATE:
            remedy = f"run from --stage {stage}, or use it as it is with --check false"
            raise PyfrontError(f"{what} is out of date ({reason}); {remedy}")
        if state is not State.CURRENT:
            detail(f"  # {what} was {state.value}")
            self._stages[state].append(stage)

    def look_at_step(self, stage: int, step: Step) -> None:
        """Check one of the steps that make the data dirs, with its settings."""
        if stage < self._stage and step.stamp not in self._seen:
            self._seen.add(step.stamp)
            self._judge(stage, Stamp.read(step.stamp), step.stamp, step.settings())

    def look_at(self, output: Path, kind: str, latest: int = 100) -> None:
        """Check a file that a step of this kind writes, after all that it was made from.

        `latest` is the stage of the step that read it, which may have made it too, as tuning makes its candidates.
        """
        stage, path = min(_STAGES[kind], latest), stamp_path(output.parent, kind)
        if stage >= self._stage or path in self._seen:
            return
        self._seen.add(path)
        stamp = Stamp.read(path)
        for source in _sources(stamp) if stamp else ():
            self.look_at(*source, stage)
        self._judge(stage, stamp, output, {})

    def compare_settings(self, folder: Path, kind: str, settings: Settings, stage: int | None = None) -> None:
        """Check that any work of this kind in a folder was done with these settings, which the run's options give."""
        stage, stamp = _STAGES[kind] if stage is None else stage, Stamp.read(stamp_path(folder, kind))
        if stage < self._stage and stamp and stamp.version == STAMP_VERSION:
            for name in islice(_changed_settings(stamp.settings, plain(settings)), 1):
                self._note(stage, folder, State.OUT_OF_DATE, f"its setting '{name}' has changed")

    def give_caveats(self) -> None:
        for state, stages in self._stages.items():
            caveat(f"This run uses work that was {state.value}. A run from --stage {min(stages)} renews it.")


def check_earlier(*outputs: tuple[Path, str]) -> None:
    """Under a run.sh that skipped stages, check the files that a step is given. Each comes with its maker's kind."""
    work = EarlierWork(first_stage(), os.environ.get(CHECK) != "false")
    for output, kind in outputs:
        work.look_at(output, kind)
    work.give_caveats()


def features_of(*data_dirs: Path) -> list[tuple[Path, str]]:
    """Name the features of data dirs for `check_earlier`, except those that came with the corpus."""
    return [(data / "feats.scp", "feats") for data in data_dirs if not (data / CORPUS).exists()]
