"""One Kaldi matrix or vector, to and from bytes. This is the only module that uses kaldiio.

kaldiio encodes and decompresses. It is never given a file name or unchecked bytes, because its own readers run
commands, unpickle entries, accept short reads, and fail under `python -O`.
"""

import io
import struct
import warnings
from functools import partial
from types import SimpleNamespace
from typing import IO

import numpy as np
from kaldiio.compression_header import GlobalHeader, PerColHeader
from kaldiio.matio import write_array

from pyfront import limits
from pyfront.arrays import Array, all_finite
from pyfront.errors import PyfrontError, require
from pyfront.io.streams import read_counted, read_up_to

_PLAIN = {b"FM ": ("<f4", 2), b"DM ": ("<f8", 2), b"FV ": ("<f4", 1), b"DV ": ("<f8", 1)}
_FIXED_RANGES = {4: (-32768, 32767), 6: (0, 255), 7: (0, 1)}
_SIZED_INTEGER = np.dtype([("size", "i1"), ("value", "<i4")])
_MAX_TEXT_LINE = 2**24
_NOT_A_MATRIX = "not a Kaldi matrix or vector"


def _exactly(stream: IO[bytes], size: int) -> bytes:
    data = read_up_to(stream, size)
    if len(data) < size:
        raise PyfrontError(f"cut off: {size - len(data)} more bytes were expected")
    return data


def _count_values(shape: tuple[int, ...]) -> int:
    count = shape[0] * (shape[1] if len(shape) > 1 else 1)
    if min(shape) < 0 or max(count, *shape) > limits.MAX_MATRIX_VALUES:
        raise PyfrontError(f"the header claims a size of {shape}; the limit is {limits.MAX_MATRIX_VALUES} values")
    return count


def _read_compressed(stream: IO[bytes], form: str) -> Array:
    header = GlobalHeader.read(io.BytesIO(_exactly(stream, 16)), form, "<")
    shape = (header.rows, header.cols)
    count = _count_values(shape)
    if count == 0:
        return np.zeros((0, 0), np.float32)
    with np.errstate(all="ignore"):
        if form == "CM":
            columns = PerColHeader.read(io.BytesIO(_exactly(stream, 8 * header.cols)), header)
            values = columns.char_to_float(np.frombuffer(_exactly(stream, count), "u1").reshape(shape[::-1])).T
        else:
            dtype = np.dtype("<u2" if form == "CM2" else "u1")
            values = header.uint_to_float(np.frombuffer(_exactly(stream, count * dtype.itemsize), dtype).reshape(shape))
    return np.ascontiguousarray(values, np.float32)


def _read_binary(stream: IO[bytes]) -> Array:
    token = _exactly(stream, 3)
    if token in _PLAIN:
        dtype, dimensions = _PLAIN[token]
        sizes = struct.unpack("<" + "bi" * dimensions, _exactly(stream, 5 * dimensions))
        require(sizes[0] == sizes[-2] == 4, _NOT_A_MATRIX)
        data = _exactly(stream, _count_values(sizes[1::2]) * int(dtype[-1]))
        return np.frombuffer(data, dtype).reshape(sizes[1::2]).copy()
    require(token[0] != 4, "it holds integers, such as an alignment, where a matrix was expected")
    require(token == b"CM " or (token in (b"CM2", b"CM3") and stream.read(1) == b" "), _NOT_A_MATRIX)
    return _read_compressed(stream, token.decode().strip())


def _read_text(stream: IO[bytes], start: bytes) -> Array:
    line = start if start.endswith(b"\n") else start + stream.readline(_MAX_TEXT_LINE)
    while line.isspace():
        line = stream.readline(_MAX_TEXT_LINE)
    require(line.lstrip().startswith(b"["), _NOT_A_MATRIX)
    line, is_vector = line.lstrip()[1:], b"]" in line
    found, count = [], 0
    while True:
        numbers, closed, rest = line.partition(b"]")
        require(not rest.strip(), "text follows the closing ]")
        try:
            row = np.array([float(number) for number in numbers.split()])
        except ValueError:
            raise PyfrontError(f"{_NOT_A_MATRIX}: a value is not a number") from None
        if len(row):
            found.append(row)
            count += len(row)
            require(count <= limits.MAX_MATRIX_VALUES, f"past the limit of {limits.MAX_MATRIX_VALUES} values")
        if closed:
            break
        line = stream.readline(_MAX_TEXT_LINE)
        require(line, "cut off before the closing ]")
    require(len({len(row) for row in found}) <= 1, "rows differ in length")
    if not found:
        return np.zeros((0, 0))
    return found[0] if is_vector else np.array(found)


def _read_npy(stream: IO[bytes]) -> Array:
    """Read a .npy array as float32, from a stream whose first byte has already been read.

    NumPy parses only the header, so that a false shape allocates nothing.
    """
    mark = _exactly(stream, 7)
    require(mark[:5] == b"NUMPY" and mark[5] in (1, 2), _NOT_A_MATRIX)
    try:
        with warnings.catch_warnings(action="ignore"):
            read = np.lib.format.read_array_header_1_0 if mark[5] == 1 else np.lib.format.read_array_header_2_0
            shape, by_column, dtype = read(SimpleNamespace(read=partial(read_up_to, stream)))
    except Exception:
        raise PyfrontError("the header of the NumPy array is damaged") from None
    require(dtype.kind in "fiu" and len(shape) in (1, 2), "a NumPy array must be a matrix or vector of numbers")
    values = np.frombuffer(_exactly(stream, _count_values(shape) * dtype.itemsize), dtype)
    with np.errstate(all="ignore"):
        return np.array(values.reshape(shape, order="F" if by_column else "C"), np.float32, order="C")


def read_matrix(stream: IO[bytes]) -> Array:
    """Read one matrix or vector in Kaldi's binary, compressed or text format, or in NumPy's .npy format.

    The result is writable and row-major. Damaged input, NaN or infinity raises `PyfrontError`.
    """
    start = stream.read(1)
    require(start, "cut off: the file ends here")
    if start == b"\0":
        require(stream.read(1) == b"B", _NOT_A_MATRIX)
        matrix = _read_binary(stream)
    elif start == b"\x93":
        matrix = _read_npy(stream)
    elif start == b"N":  # as ESPnet keeps a .npy file in an archive
        require(stream.read(2) == b"PY", _NOT_A_MATRIX)
        matrix = _read_npy(io.BytesIO(read_counted(stream, 8 * limits.MAX_MATRIX_VALUES)[1:]))
    else:
        start += b"" if start in b" \t\r\n[" else stream.read(3)
        require(start not in (b"RIFF", b"AUDI"), "it holds audio, not a matrix; `pyfront compute-feats` makes features")
        matrix = _read_text(stream, start)
    require(all_finite(matrix), "holds NaN or infinity")
    return matrix


def _as_text(array: Array) -> str:
    if array.dtype.kind == "i":
        return " ".join(map(str, array.tolist())) + " \n"
    number = "%.7g " if array.dtype == np.float32 else "%.15g "
    if array.ndim == 1:
        return " [ " + (number * len(array)) % tuple(array.tolist()) + "]\n"
    return " [" + "".join("\n  " + (number * len(row)) % tuple(row) for row in array.tolist()) + "]\n"


def read_alignment(stream: IO[bytes]) -> Array:
    """Read a vector of integers, as `encode_matrix` writes it."""
    require(stream.read(3) == b"\0B\4", "not an alignment")
    count = _count_values(np.frombuffer(_exactly(stream, 4), "<i4").tolist())
    return np.frombuffer(_exactly(stream, count * _SIZED_INTEGER.itemsize), _SIZED_INTEGER)["value"]


def encode_matrix(array: Array, text: bool = False, compression: int | None = None) -> bytes:
    """Encode a matrix or vector in Kaldi's binary or text format.

    `compression` is one of Kaldi's methods, 1 to 7. Integer vectors take the form of Kaldi's alignments.
    """
    require(all_finite(array), "refusing to write NaN or infinity")
    if array.dtype.kind == "i" and array.ndim == 2:  # Kaldi has no matrix of integers
        array = array.astype(np.float64)
    if text:
        return _as_text(array).encode()
    if array.dtype.kind == "i":
        sized = np.empty(len(array) + 1, _SIZED_INTEGER)
        sized["size"], sized["value"] = 4, np.append(len(array), array)
        return b"\0B" + sized.tobytes()
    if array.ndim != 2 or array.size == 0:
        compression = None
    elif compression is None and array.dtype == "<f4":  # the usual case, without kaldiio's calls
        return struct.pack("<5sbibi", b"\0BFM ", 4, len(array), 4, array.shape[1]) + array.tobytes()
    if compression in _FIXED_RANGES:
        array = np.clip(array, *_FIXED_RANGES[compression])
    buffer = io.BytesIO()
    write_array(buffer, array if compression is None else array.astype(np.float32), compression_method=compression)
    return buffer.getvalue()
