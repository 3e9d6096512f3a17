"""A unit of work that writes into one folder, and knows whether it needs doing."""

import os
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from pyfront.checksums import file_state
from pyfront.engine.fingerprints import content_hash, data_identity, fingerprint, real_parent, real_path
from pyfront.engine.progress import Progress
from pyfront.engine.run import caveat, detail, is_alone
from pyfront.engine.schedulers import KERNELS
from pyfront.engine.stamps import Stamp, describe_outputs, plain, stamp_path
from pyfront.errors import first_few, require, say
from pyfront.io.atomic import locked, remove_partial_files
from pyfront.io.own_files import back_up_files, new_backup_folder
from pyfront.settings import Settings
from pyfront.usercode.data_files import data_files, reads_unnamed_files
from pyfront.usercode.version import code_version, edited_since_read, roots_of


class Input(NamedTuple):
    """Something that a step reads. What `identity` says of `path` changes when the outputs would."""

    path: Path
    identity: Callable[[Path], Any] = content_hash


@dataclass
class Step:
    """Work that writes into one folder, and that is skipped while its stamp shows it to be up to date."""

    kind: ClassVar[str]  # names the stamp
    editable: ClassVar[bool] = False
    claims: ClassVar[tuple[str, ...]] = ()  # names in its folder that it writes, and that a user's files may have too
    library: ClassVar[str] = KERNELS  # the slowest to load of those that its jobs use

    folder: Path

    def __post_init__(self) -> None:
        self.folder = real_parent(self.folder)
        self.stamp = stamp_path(self.folder, self.kind)
        self.job_seconds = 0.0
        # While it runs: what it is made from, and the notes in its stamp.
        self.fingerprint = ""
        self.notes: Settings = {}

    @property
    def title(self) -> str:
        """What the step makes, for the log and the progress bar."""
        return f"Data dir {self.folder.name}"

    @cached_property
    def progress(self) -> Progress:
        return Progress(self.title)

    def settings(self) -> Settings:
        """Return the values that its outputs depend on. Dataclasses and paths may stand in them as they are."""
        return {}

    def inputs(self) -> list[Input]:
        return []

    def chosen_code(self) -> list[Any]:
        """List the functions and parts, such as a front end, that only its settings name."""
        return []

    def untracked_inputs(self) -> list[str]:
        """Describe what it may read that no stamp can watch. A step with any of these is done again at every call."""
        blind = (type(part).__name__ for part in self._parts() if reads_unnamed_files(part))
        return [f"a file that {name} reads, until its `data_files` names it" for name in blind]

    def work(self) -> Iterable[str | Path]:
        """Write the outputs, each atomically, and return them."""
        raise NotImplementedError

    def _parts(self) -> list[Any]:
        return [part for part in self.chosen_code() if is_dataclass(part) and not isinstance(part, type)]

    def _identified_inputs(self) -> list[list[str]]:
        data = {path for part in self._parts() for paths in data_files(part).values() for path in paths}
        inputs = [*self.inputs(), *(Input(path, data_identity) for path in sorted(data))]
        return [[identity.__name__, str(real_path(path)), fingerprint(identity(path))] for path, identity in inputs]

    def _wanted(self) -> Stamp:
        chosen = [type(one) if is_dataclass(one) and not isinstance(one, type) else one for one in self.chosen_code()]
        module, parts = type(self).__module__, roots_of(*chosen)
        made = plain(self.settings()), self._identified_inputs(), [module, *parts], code_version(module, parts)
        return Stamp(str(self.folder.resolve()), *made, editable=self.editable)

    def is_current(self, wanted: Stamp | None = None) -> bool:
        stamp = Stamp.read(self.stamp)
        if not (stamp and stamp.finished):
            return False
        return stamp.origin == (wanted or self._wanted()).origin and not stamp.altered_outputs()

    def ensure(self, prepare: Callable[[], None] = lambda: None) -> None:
        """Do the work, after `prepare`, unless it is current."""
        is_current = self.is_current()
        untracked_inputs = self.untracked_inputs() if is_current else []
        if is_current and not untracked_inputs:
            detail(f"{self.folder} is up to date ({self.kind})")
            return
        if untracked_inputs:
            say(f"  # {self.folder} is made again, since a change would go unnoticed in {untracked_inputs[0]}")
        self.require_room(self.folder)
        prepare()
        wanted = self._wanted()  # a missing input is an error before any folder is made
        with locked(self.folder) as has_waited:
            wanted = self._wanted() if has_waited else wanted
            if untracked_inputs or not self.is_current(wanted):
                self._run(wanted)
        if is_alone():
            detail(f"Wrote {self.folder}")

    @classmethod
    def require_room(cls, folder: Path) -> None:
        """Keep from overwriting anything in a folder that has no stamp of this kind of step.

        Alone, the step refuses the folder. run.sh has chosen its own folders, so there the files go to a backup.
        """
        names = [] if stamp_path(folder, cls.kind).exists() else [one for one in cls.claims if (folder / one).exists()]
        if not names:
            return
        fault = f"{folder / names[0]} was not made by this step, and would be overwritten"
        require(not is_alone(), f"{fault}; remove {first_few(names)} there, or name another folder")
        backup = new_backup_folder(folder)
        for name in names:
            (folder / name).rename(backup / name)
        say(f"  # {folder} had {first_few(names)} without a stamp; see {backup}")

    def _back_up_edits(self, earlier: Stamp) -> None:
        """Keep a copy of each claimed file that the user has replaced or edited since this step wrote it."""
        written = {Path(path).name: found for path, found in earlier.outputs.items()}
        present = {name: content_hash(self.folder / name) for name in self.claims if name in written}
        back_up_files(self.folder, [name for name, found in present.items() if found not in (None, written[name])])

    def _run(self, stamp: Stamp) -> None:
        earlier, states = Stamp.read(self.stamp), _states(stamp)
        # Work that a killed run left is taken up only if the user's code has not been touched since.
        self.fingerprint = fingerprint(stamp.origin, [file_state(root) for root in stamp.roots if os.path.isabs(root)])
        if earlier and earlier.finished and self.untracked_inputs():  # its outputs may differ, so they need other names
            self.fingerprint = fingerprint(self.fingerprint, earlier.outputs)
        if earlier:
            self._back_up_edits(earlier)
        self.notes = stamp.notes = earlier.notes if earlier else {}
        detail(self.title)
        remove_partial_files(self.folder)
        stamp.write(self.stamp)  # as unfinished
        started = time.process_time()
        with closing(self.progress):
            stamp.outputs = describe_outputs(self.work())
        stamp.cpu_seconds, stamp.finished = self.job_seconds + time.process_time() - started, True
        changed = edited_since_read(stamp.roots)
        changed += [path for path, state in _states(stamp).items() if states.get(path) != state]
        changed += [now[1] for now in self._identified_inputs() if now not in stamp.inputs]
        if changed:
            stamp.inputs.append([content_hash.__name__, changed[0], "changed during the work"])  # which never holds
            caveat(f"{changed[0]} changed while {self.folder} was made from it. The next run redoes that.")
        stamp.write(self.stamp)


def _states(stamp: Stamp) -> dict[str, str]:
    """Return the sizes and times of the inputs that are single files. These show even an edit that was undone."""
    return {path: file_state(path) for _, path, _ in stamp.inputs if os.path.isfile(path)}
