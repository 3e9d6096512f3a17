"""Prefetching the next recordings into the operating system's cache while the current ones are processed."""

import os
import resource
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from pyfront.io.segments import Source
from pyfront.io.wav import parse_raw_command

_BATCH, _FIRST_BYTES = 32, 2**20


def _blocks_read() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_inblock


def _ask_for(entry: str) -> None:
    path = raw[0] if (raw := parse_raw_command(entry)) else entry
    if hasattr(os, "posix_fadvise") and os.path.isfile(path):  # opening a named pipe would use up its writer
        with suppress(OSError), open(path, "rb", 0) as file:  # the later read reports any error
            os.posix_fadvise(file.fileno(), 0, _FIRST_BYTES, os.POSIX_FADV_WILLNEED)


def read_ahead(sources: Iterable[Source]) -> Iterator[Source]:
    """Yield the sources unchanged, while asking the operating system to prefetch the next batch's files.

    It prefetches only while reads reach the disk, since for files already in memory that wastes time.
    """
    rest, blocks = iter(sources), _blocks_read()
    batch = list(islice(rest, _BATCH))
    while batch:
        coming, before, blocks = list(islice(rest, _BATCH)), blocks, _blocks_read()
        if blocks > before:
            for entry in dict.fromkeys(source.entry for source in coming):
                _ask_for(entry)
        yield from batch
        batch = coming
