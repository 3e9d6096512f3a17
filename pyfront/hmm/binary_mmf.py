"""Conversion of HTK's binary model files to text. A keyword is a colon and a byte; numbers are big-endian."""

import re
import struct

from pyfront.errors import PyfrontError, require

# By code: the keyword, and what follows it. h is a count, f a number, v a vector with its size, m a square matrix.
_KEYWORDS = {
    0: ("BEGINHMM", ""), 2: ("ENDHMM", ""), 3: ("NUMMIXES", "h"), 4: ("NUMSTATES", "h"), 5: ("STREAMINFO", "hh"),
    6: ("VECSIZE", "h"), 7: ("NULLD", ""), 12: ("DIAGC", ""), 15: ("STATE", "h"), 17: ("MIXTURE", "hf"),
    20: ("MEAN", "v"), 21: ("VARIANCE", "v"), 24: ("GCONST", "f"), 27: ("TRANSP", "m"), 119: ("HMMSETID", ""),
}  # fmt: skip
_TEXT = re.compile(rb'(?:"(?:\\.|[^"\\])*"|[^":])*+')


def is_binary(data: bytes) -> bool:
    return data.startswith(b"~") and bool(re.search(rb":[\x00-\x08\x0e-\x1b]", data))


def as_text(data: bytes) -> str:
    """Convert a binary MMF to HTK's text format. A truncated or unsupported file raises `PyfrontError`."""
    parts, place = list[str](), 0

    def take(count: int, form: str) -> tuple[float, ...]:
        nonlocal place
        start, place = place, place + count * struct.calcsize(form)
        require(place <= len(data), "cut off in the middle of a definition")
        values = struct.unpack_from(f">{count}{form}", data, start)
        parts.extend(map(repr, values))
        return values

    while True:
        text = _TEXT.match(data, place)
        assert text is not None
        parts.append(text[0].decode(errors="replace"))
        place = text.end() + 2
        if text.end() == len(data):
            return " ".join(parts)
        require(place <= len(data) and data[place - 2] == ord(":"), "cut off in the middle of a definition")
        if data[place - 1] not in _KEYWORDS:
            raise PyfrontError("only one stream of diagonal Gaussians is supported in a binary HTK model")
        keyword, operands = _KEYWORDS[data[place - 1]]
        parts.append(f"<{keyword}>")
        for operand in operands:
            size = int(take(1, "H")[0]) if operand != "f" else 1
            take({"h": 0, "m": size * size}.get(operand, size), "f")
