"""Running a user's shell command on audio, which it gets as a WAV file."""

import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from pyfront.arrays import Array
from pyfront.dsp.samples import FULL_SCALE, as_int16
from pyfront.errors import require
from pyfront.io.streams import commands_allowed
from pyfront.io.wav import wav_bytes

_SHOWN_LINES = 3


def as_line(words: Sequence[str]) -> str:
    """Join a command's words into a shell line.

    Words stay as they were typed. Only absolute paths that exist are quoted, since a model may have moved its files.
    """
    return " ".join(shlex.quote(word) if os.path.isabs(word) and os.path.exists(word) else word for word in words)


@contextmanager
def run_on_wav(line: str, samples: Array, rate: int) -> Iterator[Path]:
    """Run a shell command on samples from -1 to 1, and yield the path of its output.

    `{in}` stands for the WAV file, which is also standard input. `{out}` stands for the output, which is otherwise
    standard output. A failure raises `PyfrontError`, with the end of standard error.
    """
    require(commands_allowed(), f"refused to run `{line}`: commands are switched off")
    with tempfile.TemporaryDirectory(prefix="pyfront-") as folder:
        files = {name: Path(folder, f"{name}.wav") for name in ("in", "out", "stdout")}
        files["in"].write_bytes(wav_bytes(as_int16(samples * np.float32(FULL_SCALE)).tobytes(), rate))
        filled = re.sub(r"""(['"]?)\{(in|out)\}\1""", lambda name: shlex.quote(str(files[name[2]])), line)
        with open(files["in"], "rb") as source, open(files["stdout"], "wb") as sink:
            done = subprocess.run(
                ["bash", "-o", "pipefail", "-c", filled], stdin=source, stdout=sink, stderr=subprocess.PIPE
            )
        said = "; ".join(done.stderr.decode(errors="replace").strip().splitlines()[-_SHOWN_LINES:])
        require(not done.returncode, f"it failed with status {done.returncode}{': ' * bool(said)}{said}")
        yield files["out" if "{out}" in line else "stdout"]
