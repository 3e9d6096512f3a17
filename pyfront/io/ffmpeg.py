"""Audio that libsndfile cannot decode, through ffmpeg."""

import shlex
import shutil
import subprocess
import tempfile
from typing import IO

from pyfront.errors import BadAudioError
from pyfront.io.streams import spooled


def as_au(stream: IO[bytes], name: str, kind: str, container: str) -> IO[bytes]:
    """The first audio track, as an AU file of floats."""
    if not shutil.which("ffmpeg"):
        remedy = f"install it, or convert the file elsewhere with `ffmpeg -i {shlex.quote(name)} out.wav`"
        raise BadAudioError(f"this {kind} file is damaged, or needs ffmpeg; {remedy}")
    with tempfile.NamedTemporaryFile() as copy, tempfile.TemporaryFile() as errors:
        stream.seek(0)
        shutil.copyfileobj(stream, copy)
        copy.flush()
        # The container is named, so that a playlist cannot lead ffmpeg to other files or to the network.
        source = ["-protocol_whitelist", "file", "-f", container, "-i", copy.name]
        command = ["ffmpeg", "-nostdin", "-v", "error", *source, "-map", "0:a:0", "-c:a", "pcm_f32be", "-f", "au", "-"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process:
            assert process.stdout is not None
            output = spooled(process.stdout)
        errors.seek(0)
        complaints = errors.read(2**12).decode(errors="replace").replace(f"{copy.name}: ", "").splitlines()
    if complaints or process.returncode:  # ffmpeg succeeds on a file that is cut off, but it does say so
        reason = complaints[0].rpartition("] ")[2] if complaints else f"status {process.returncode}"
        raise BadAudioError(f"this {kind} file is cut off or damaged; ffmpeg says: {reason}")
    return output
