"""16-bit WAV output, and the wav.scp command that presents a headerless file as WAV. Standard library only."""

import re
import shlex
import struct
import sys

_RAW_COMMAND = re.compile(
    r"(?:'[^']*'|\S+) -m pyfront raw-to-wav --rate=([0-9]{1,7}) --byte-order=(big|little) (.+) \|"
)


def wav_bytes(little_endian_samples: bytes, rate: int) -> bytes:
    """Wrap 16-bit samples in a mono WAV file at `rate` Hz."""
    size = len(little_endian_samples)
    fields = (b"RIFF", 36 + size, b"WAVEfmt ", 16, 1, 1, rate, 2 * rate, 2, 16, b"data", size)
    return struct.pack("<4sI8sIHHIIHH4sI", *fields) + little_endian_samples


def raw_command(path: str, rate: int, byte_order: str) -> str:
    """Build the wav.scp command that converts a headerless file to WAV.

    Kaldi runs this command; pyfront recognises it and reads the file directly.
    """
    options = f"--rate={rate} --byte-order={byte_order}"
    return f"{shlex.quote(sys.executable)} -m pyfront raw-to-wav {options} {shlex.quote(path)} |"


def parse_raw_command(entry: str) -> tuple[str, int, str] | None:
    """Extract the path, rate and byte order from an entry that `raw_command` built. Returns None for any other."""
    match = _RAW_COMMAND.fullmatch(entry)
    if match is None:
        return None
    quoted = match[3]
    path = quoted[1:-1].replace("'\"'\"'", "'") if quoted.startswith("'") else quoted
    return (path, int(match[1]), match[2]) if shlex.quote(path) == quoted else None
