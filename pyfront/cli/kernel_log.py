"""Steps note each kernel that they had to load, so that the server can load it once for all later steps."""

import fcntl
import io
import os
import pickle
import tempfile
from contextlib import suppress
from importlib import import_module
from typing import Any


class KernelLog:
    """A file with no name, which only the server and its copies have."""

    def __init__(self) -> None:
        with tempfile.TemporaryFile() as file:
            self.descriptor, self._position = os.dup(file.fileno()), 0
        fcntl.fcntl(self.descriptor, fcntl.F_SETFL, os.O_APPEND)

    def _note(self, *kernel: Any) -> None:
        with suppress(OSError):
            os.write(self.descriptor, pickle.dumps(kernel))

    def listen(self) -> None:
        from pyfront.arrays import on_kernel_load

        on_kernel_load.add(self._note)

    def load_noted(self) -> None:
        end = os.fstat(self.descriptor).st_size
        notes, self._position = io.BytesIO(os.pread(self.descriptor, end - self._position, self._position)), end
        with suppress(Exception):  # the last note ends it; of any fault, the step that needs the kernel will tell
            while True:
                module, name, signature = pickle.load(notes)
                kernel = getattr(import_module(module), name)
                getattr(kernel, "compiled", kernel).compile(signature)
