"""A unit of work that writes into one folder, and knows whether it needs doing."""

import os
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from pyfront.io.atomic import locked, remove_partial_files
from pyfront.recipe.engine.console import detail, is_alone
from pyfront.recipe.engine.fingerprints import content_hash, fingerprint
from pyfront.recipe.engine.libraries import KERNELS
from pyfront.recipe.engine.progress import Progress
from pyfront.recipe.engine.stamps import Stamp, describe_outputs, plain, stamp_path
from pyfront.source.reach import code_version, roots_of


class Input(NamedTuple):
    """Something that a step reads. What `probe` says of `path` changes when the outputs would."""

    path: Path
    probe: Callable[[Path], Any] = content_hash


class Step:
    kind: ClassVar[str]  # names the stamp
    editable: ClassVar[bool] = False
    library: ClassVar[str] = KERNELS  # the slowest to load of those that its jobs use

    def __init__(self, folder: Path, title: str) -> None:
        self.folder, self.title = Path(os.path.abspath(folder)), title
        self.stamp = stamp_path(self.folder, self.kind)
        self.progress = Progress(title)
        self.job_seconds = 0.0
        # While it runs: what it is made from, and the notes in its stamp.
        self.fingerprint = ""
        self.notes: dict[str, Any] = {}

    def settings(self) -> dict[str, Any]:
        return {}

    def inputs(self) -> list[Input]:
        return []

    def chosen_code(self) -> list[Any]:
        """The functions and classes that its settings bring in. Code that the class itself names is found anyway."""
        return []

    def unused_code(self) -> list[Any]:
        """Those that the class names, but that its settings never call."""
        return []

    def work(self) -> Iterable[str | Path]:
        """Write the outputs, each atomically, and return them."""
        raise NotImplementedError

    def _wanted(self) -> Stamp:
        inputs = [[probe.__name__, str(path), fingerprint(probe(path))] for path, probe in self.inputs()]
        roots, unused = roots_of(type(self), *self.chosen_code()), roots_of(*self.unused_code())
        code = code_version(roots, unused)
        return Stamp(str(self.folder), plain(self.settings()), inputs, [*roots], [*unused], code, {}, self.editable)

    def is_current(self, wanted: Stamp | None = None) -> bool:
        stamp = Stamp.read(self.stamp)
        if not (stamp and stamp.finished):
            return False
        return stamp.origin == (wanted or self._wanted()).origin and not stamp.altered_outputs()

    def ensure(self, prepare: Callable[[], None] = lambda: None) -> None:
        """Do the work, after `prepare`, unless it is current."""
        if self.is_current():
            detail(f"{self.folder} is up to date ({self.kind})")
            return
        prepare()
        wanted = self._wanted()  # a missing input is an error before any folder is made
        with locked(self.folder) as has_waited:
            wanted = self._wanted() if has_waited else wanted
            if not self.is_current(wanted):
                self._run(wanted)
        if is_alone():
            detail(f"Wrote {self.folder}")

    def _run(self, stamp: Stamp) -> None:
        earlier = Stamp.read(self.stamp)
        self.fingerprint = fingerprint(stamp.origin)
        self.notes = stamp.notes = earlier.notes if earlier else {}
        detail(self.title)
        remove_partial_files(self.folder)
        stamp.write(self.stamp)  # as unfinished
        started = time.process_time()
        with closing(self.progress):
            stamp.outputs = describe_outputs(self.work())
        stamp.cpu_seconds, stamp.finished = self.job_seconds + time.process_time() - started, True
        stamp.write(self.stamp)
