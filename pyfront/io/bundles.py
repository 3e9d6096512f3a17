"""pyfront's binary file format: a line with kind and version, a line of JSON, raw arrays and a CRC-32. No pickle."""

import json
import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from pyfront.arrays import Array
from pyfront.errors import PyfrontError, located, require
from pyfront.io.atomic import atomic_file
from pyfront.io.streams import open_file


def write_bundle(path: Path, kind: str, version: int, header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Write a header and named arrays to a file atomically. The header is stored as JSON.

    Arrays are stored as float64, except those that are named in the header's `float32`.
    """
    shapes = {name: array.shape for name, array in arrays.items()}
    types = ("<f4" if name in header.get("float32", ()) else "<f8" for name in arrays)
    head = f"pyfront {kind} {version}\n{json.dumps({**header, 'arrays': shapes}, allow_nan=False)}\n".encode()
    checksum = 0
    with atomic_file(path) as stream:
        for piece in (head, *(np.asarray(array, kind).tobytes() for array, kind in zip(arrays.values(), types))):
            checksum = zlib.crc32(piece, checksum)
            stream.write(piece)
        stream.write(checksum.to_bytes(4, "little"))


def kind_of(path: Path) -> str | None:
    """Return the kind that a bundle's first line states, or None for any other file."""
    with open_file(str(path)) as stream:
        fields = stream.readline(64).decode(errors="replace").split()
    return fields[1] if len(fields) == 3 and fields[0] == "pyfront" else None


def read_bundle(path: Path, kind: str, version: int) -> tuple[dict[str, Any], dict[str, Array]]:
    """Read the header and arrays that `write_bundle` wrote.

    A file of another kind, of a version above `version`, or that is damaged raises `PyfrontError`.
    """
    with open_file(str(path)) as stream, located(path):
        first = stream.readline(64)
        fields = first.split()
        require(fields[:-1] == [b"pyfront", kind.encode()] and fields[-1].isdigit(), f"not a pyfront {kind} file")
        require(int(fields[-1]) <= version, f"format {int(fields[-1])} is newer than this pyfront reads; upgrade it")
        second, data = stream.readline(), stream.read()
        checksum = zlib.crc32(memoryview(data)[:-4], zlib.crc32(first + second))
        require(data[-4:] == checksum.to_bytes(4, "little"), "cut off or damaged: its checksum is wrong")
        try:
            header, arrays, offset = json.loads(second), {}, 0
            for name, shape in header.pop("arrays").items():
                stored = "<f4" if name in header.get("float32", ()) else "<f8"
                arrays[name] = np.frombuffer(data, stored, math.prod(shape), offset).reshape(shape).copy()
                offset += arrays[name].nbytes
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            raise PyfrontError("its header does not describe its contents") from None
        require(offset == len(data) - 4, "its header does not describe its contents")
    return header, arrays
