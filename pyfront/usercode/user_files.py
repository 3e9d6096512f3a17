"""Loading a Python file of the user's, which may import the files beside it."""

import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from types import ModuleType

from pyfront.errors import PyfrontError
from pyfront.migrations import migrated_code
from pyfront.usercode.reach import code_version, own_files, reach
from pyfront.usercode.search_path import import_from


@contextmanager
def _own_numba_cache(path: Path) -> Iterator[None]:
    """Give each version of a user's files its own numba cache, since numba misses an edit in another file."""
    roots = tuple(map(str, own_files(path)))
    if "numba" not in reach(roots, ["pyfront"]):
        yield
        return
    from numba.core import config

    usual = config.CACHE_DIR
    config.CACHE_DIR = str(Path(usual or path.parent / "__pycache__", f"numba-{code_version(roots)}"))
    try:
        yield
    finally:
        config.CACHE_DIR = usual


def import_file(path: Path) -> ModuleType:
    """Run a user's file as a module, once for each content. A failure raises `PyfrontError`."""
    name = "pyfront_user_" + hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:12]
    import_from(path.parent)
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        for file in own_files(path):  # Python trusts bytecode for any source of the same size and second
            with suppress(OSError):
                os.unlink(importlib.util.cache_from_source(str(file)))
        try:
            with _own_numba_cache(path), redirect_stdout(sys.stderr):
                exec(compile(migrated_code(path.read_bytes()), path, "exec"), module.__dict__)
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise PyfrontError(f"{path} failed to load: {type(error).__name__}: {error}") from None
    return sys.modules[name]
