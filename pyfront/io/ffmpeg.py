"""Decoding with ffmpeg, for audio that libsndfile cannot decode."""

import json
import os
import re
import shlex
import shutil
import struct
import subprocess
import tempfile
from typing import IO, Any

from pyfront.errors import BadAudioError, warn
from pyfront.io.streams import spooled

_SLACK_SECONDS = 0.15  # a codec's delay and padding
_ESTIMATED = ("aac", "mp3", "amr")  # containers whose length ffmpeg guesses from the bit rate
_CUT_OFF = re.compile("ended prematurely|partial file|[Tt]runcated")


def _tracks(source: list[str]) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Run ffprobe, and return the metadata of the file's audio tracks and of its container."""
    command = ["ffprobe", "-v", "quiet", "-of", "json", "-select_streams", "a", "-show_streams", "-show_format"]
    found = json.loads(subprocess.run([*command, *source], capture_output=True).stdout or "{}")
    return found.get("streams", []), found.get("format", {})


def _promised_seconds(track: dict[str, Any], whole: dict[str, Any]) -> float:
    """Return the duration that the metadata gives for a track, or 0 if it is unknown.

    The container's duration counts only if the track is its only stream, since a video's picture may outlast its sound.
    """
    if "duration" in track:
        return float(track["duration"])
    is_alone = whole.get("nb_streams") == 1
    return is_alone * (float(whole.get("duration", 0)) - max(float(track.get("start_time", 0)), 0))


def _seconds_in(au: IO[bytes]) -> float:
    au.seek(0)
    start, rate, channels = struct.unpack(">4xI8xII", au.read(24).ljust(24, b"\0"))
    size = au.seek(0, os.SEEK_END)
    au.seek(0)
    return (size - start) / max(4 * rate * channels, 1)


def as_au(stream: IO[bytes], name: str, kind: str, container: str) -> IO[bytes]:
    """Convert the default audio track to an AU file of floats with ffmpeg.

    `kind` names the format in messages, and `container` is ffmpeg's name for it. Raises `BadAudioError` if ffmpeg is
    missing or fails, or if the audio is shorter than the metadata says.
    """
    if not shutil.which("ffmpeg"):
        remedy = f"install it, or convert the file elsewhere with `ffmpeg -i {shlex.quote(name)} out.wav`"
        raise BadAudioError(f"this {kind} file is damaged, or needs ffmpeg; {remedy}")
    with tempfile.NamedTemporaryFile() as copy, tempfile.TemporaryFile() as errors:
        stream.seek(0)
        shutil.copyfileobj(stream, copy)
        copy.flush()
        # The container is named, so that a playlist cannot lead ffmpeg to other files or to the network.
        source = ["-protocol_whitelist", "file", "-f", container, "-i", copy.name]
        tracks, whole = _tracks(source) if shutil.which("ffprobe") else ([], {})
        number = next((n for n, track in enumerate(tracks) if track["disposition"]["default"]), 0)
        target = [*(["-map", f"0:a:{number}"] if tracks else []), "-c:a", "pcm_f32be", "-f", "au", "-"]
        command = ["ffmpeg", "-nostdin", "-v", "error", "-xerror", *source, *target]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process:
            assert process.stdout is not None
            output = spooled(process.stdout)
        errors.seek(0)
        lines = errors.read(2**14).decode(errors="replace").replace(f"{copy.name}: ", "").splitlines()
    # A recording that was streamed states no length, so only ffmpeg's messages show that it is cut off.
    if complaints := (
        [*lines, f"status {process.returncode}"] if process.returncode else [*filter(_CUT_OFF.search, lines)]
    ):
        raise BadAudioError(f"this {kind} file is cut off or damaged; ffmpeg says: {complaints[0].rpartition('] ')[2]}")
    promised, found = _promised_seconds(tracks[number], whole) if tracks else 0, _seconds_in(output)
    if container not in _ESTIMATED and found < promised - _SLACK_SECONDS:
        raise BadAudioError(f"this {kind} file is cut off or damaged: it holds {found:.2f} of {promised:.2f} s")
    if len(tracks) > 1:
        warn(f"{name} has {len(tracks)} audio tracks; using its default one, which is number {number} from 0")
    return output
