"""An enhancer that is a shell command, which reads a WAV file and writes one."""

import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pyfront.arrays import Samples
from pyfront.dsp.samples import FULL_SCALE
from pyfront.errors import BadAudioError, PyfrontError, require
from pyfront.io.audio import read_audio_file
from pyfront.io.streams import commands_allowed

_SHOWN_LINES = 3


def as_line(words: Sequence[str]) -> str:
    """Join a command's words into a shell line.

    Words stay as they were typed. Only absolute paths that exist are quoted, since a model may have moved its files.
    """
    return " ".join(shlex.quote(word) if os.path.isabs(word) and os.path.exists(word) else word for word in words)


def run_command(words: Sequence[str], samples: Samples, rate: int) -> tuple[Samples, int]:
    """Run a shell command on samples from -1 to 1, and return its output samples and their rate.

    `{in}` and `{out}` stand for the two WAV files. Where one is missing, standard input or output is that file.
    """
    import soundfile

    line = as_line(words)
    require(commands_allowed(), f"refused to run `{line}`: commands are switched off")
    with tempfile.TemporaryDirectory(prefix="pyfront-") as folder:
        files = {name: Path(folder, f"{name}.wav") for name in ("in", "out", "stdout")}
        pcm = np.clip(np.round(samples * FULL_SCALE), -(2**15), 2**15 - 1).astype(np.int16)
        soundfile.write(files["in"], pcm, rate)
        filled = re.sub(r"""(['"]?)\{(in|out)\}\1""", lambda name: shlex.quote(str(files[name[2]])), line)
        with open(files["in"], "rb") as source, open(files["stdout"], "wb") as sink:
            done = subprocess.run(
                ["bash", "-o", "pipefail", "-c", filled], stdin=source, stdout=sink, stderr=subprocess.PIPE
            )
        said = "; ".join(done.stderr.decode(errors="replace").strip().splitlines()[-_SHOWN_LINES:])
        require(not done.returncode, f"it failed with status {done.returncode}{': ' * bool(said)}{said}")
        result = files["out" if "{out}" in line else "stdout"]
        require(result.exists() and result.stat().st_size, "it wrote no audio, to {out} or else to standard output")
        try:
            audio = read_audio_file(result)
        except BadAudioError as error:  # which --skip-bad would take for a fault of the recording
            raise PyfrontError(f"its output is no WAV file: {str(error).removeprefix(f'{result}: ')}") from None
    return audio.samples / FULL_SCALE, audio.rate
