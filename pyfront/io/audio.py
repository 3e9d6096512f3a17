"""Audio from files, commands and archives, on the 16-bit integer scale."""

import io
import os
import re
import struct
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO, Literal, TypeAlias

import numpy as np

from pyfront import limits
from pyfront.arrays import Samples
from pyfront.errors import BadAudioError, PyfrontError, located, require, warn
from pyfront.io import containers, ffmpeg, file_kinds, mp3, sndfile
from pyfront.io.sndfile import FULL_SCALE, Audio, UndecodableError, check_length
from pyfront.io.specifiers import parse_location
from pyfront.io.streams import is_command, is_compressed, open_file, open_input, read_counted, read_up_to, unpacked
from pyfront.io.wav import parse_raw_command, wav_bytes

__all__ = [
    "AUDIO_SUFFIXES", "FULL_SCALE", "HEADERLESS_SUFFIXES", "Audio", "ByteOrder", "detect_byte_order", "encode_wav",
    "read_audio", "read_audio_file", "read_wav_entry",
]  # fmt: skip

ByteOrder: TypeAlias = Literal["auto", "big", "little"]

HEADERLESS_SUFFIXES = (".08", ".raw", ".pcm")
AUDIO_SUFFIXES = (
    ".wav", ".flac", ".ogg", ".mp3", ".sph", ".aiff", ".aif", ".au", *HEADERLESS_SUFFIXES,
    ".opus", ".oga", ".w64", ".rf64", ".caf", ".m4a", ".mp4", ".aac", ".webm", ".wma", ".amr",
)  # fmt: skip
# A file that starts so has a header, whatever its name.
_HEADERS = re.compile(
    rb"RIFF|RIFX|RF64|riff|NIST|fLaC|OggS|FORM|\.snd|caff|ID3[\2-\4]\0|.{4}ftyp|\x1aE\xdf\xa3", re.DOTALL
)
_HEAD_BYTES = 4096
_MP3_PADDING = 3 * 1152  # samples that an encoder may add, and a decoder remove


def detect_byte_order(data: bytes) -> Literal["big", "little"]:
    """Read the wrong way, sound becomes loud white noise: the right order has the smaller steps."""

    def roughness(dtype: str) -> float:
        return float(np.abs(np.diff(np.frombuffer(data, dtype, min(len(data) // 2, 2**20)).astype(np.int32))).sum())

    return "big" if roughness(">i2") <= roughness("<i2") else "little"


def _read_pcm(stream: IO[bytes], size: int, channels: int, rate: int, byte_order: str) -> Audio:
    check_length(size // (2 * channels), channels, rate)
    if size % (2 * channels):
        raise BadAudioError(f"cut off: {size} bytes is not a whole number of 16-bit samples")
    data = read_up_to(stream, size)
    order = detect_byte_order(data) if byte_order == "auto" else byte_order
    samples = np.frombuffer(data, ">i2" if order == "big" else "<i2").astype(np.float32)
    return Audio(samples.reshape(-1, channels), rate)


def _read_ogg(data: bytes) -> Audio:
    parts = [sndfile.decode(io.BytesIO(part)) for part in containers.ogg_streams(data)]
    if len({(part.rate, part.samples.shape[1]) for part in parts}) > 1:
        raise BadAudioError("it joins Ogg streams of different rates or channels")
    return Audio(np.concatenate([part.samples for part in parts]), parts[0].rate)


def _read_flac(data: bytes, name: str) -> Audio:
    """With its length struck out, so that decoding does not stop there."""
    [fields] = struct.unpack(">Q", data[18:26].ljust(8, b"\0"))
    promised = fields % 2**36
    try:
        audio = sndfile.decode(io.BytesIO(data[:18] + struct.pack(">Q", fields - promised) + data[26:]))
    except UndecodableError as error:
        with suppress(UndecodableError):
            return sndfile.decode(io.BytesIO(data))  # a tag at its end is no fault
        raise BadAudioError(f"cut off or damaged: {error}") from None
    if promised > len(audio.samples):
        raise BadAudioError(f"cut off: it holds {len(audio.samples)} of {promised} samples")
    if 0 < promised < len(audio.samples):
        warn(f"{name}: its header claims {promised} samples, but {len(audio.samples)} follow; reading them all")
    return audio


def _read_mp3(data: bytes) -> Audio:
    frames, audio = mp3.count_frames(data), sndfile.decode(io.BytesIO(data))
    if frames and len(audio.samples) < frames.samples - _MP3_PADDING:
        audio = sndfile.decode(io.BytesIO(frames.recounted))
        if len(audio.samples) < frames.samples - _MP3_PADDING:
            raise BadAudioError(f"damaged: only {len(audio.samples)} of its {frames.samples} samples can be decoded")
    return audio


def _read_sphere(stream: IO[bytes], head: bytes, name: str) -> Audio:
    if b"shorten" in head.partition(b"end_head")[0]:
        raise PyfrontError(f"SPHERE with shorten compression; put this in wav.scp: sph2pipe -f wav {name} |")
    audio = sndfile.decode(stream)
    promised = re.search(rb"sample_count -i ([0-9]{1,18})", head)
    if promised and int(promised[1]) > len(audio.samples):
        raise BadAudioError(f"cut off: it holds {len(audio.samples)} of {int(promised[1])} samples")
    return audio


def _read_with_header(stream: IO[bytes], head: bytes, size: int, name: str) -> Audio:
    if payload := containers.find_payload(stream, head, size, name):
        if payload.pcm:
            stream.seek(payload.start)
            return _read_pcm(stream, payload.length, *payload.pcm, "little")
        return sndfile.decode(containers.with_true_lengths(stream, payload))
    if head.startswith(b"NIST_1A"):
        return _read_sphere(stream, head, name)
    if not head.startswith((b"OggS", b"fLaC", b"ID3", b"\xff")):
        return sndfile.decode(stream)
    stream.seek(0)
    data = _buffered(stream).read()
    if head.startswith(b"OggS"):
        return _read_ogg(data)
    untagged = data[mp3.tag_length(data) :]
    return _read_flac(untagged, name) if untagged.startswith(b"fLaC") else _read_mp3(data)


def _decode(stream: IO[bytes], name: str, raw_rate: int, byte_order: str) -> Audio:
    head = stream.read(_HEAD_BYTES)
    if is_compressed(head) and not name.lower().endswith(HEADERLESS_SUFFIXES):
        stream.seek(0)
        try:
            stream, name = _buffered(unpacked(stream, head)), re.sub(r"\.(gz|bz2|xz)$", "", name)
        except PyfrontError as error:
            raise BadAudioError(str(error)) from None
        head = stream.read(_HEAD_BYTES)
    size = stream.seek(0, os.SEEK_END)
    if size == 0:
        raise BadAudioError("the file is empty")
    if head[8:12] != b"WAVE" and (kind := file_kinds.not_audio(head)):
        raise BadAudioError(f"not audio, but {kind}")
    if name.lower().endswith(HEADERLESS_SUFFIXES) and not _HEADERS.match(head):
        stream.seek(0)
        return _read_pcm(stream, size, 1, 8000 if name.endswith(".08") else raw_rate, byte_order)
    try:
        return _read_with_header(stream, head, size, name)
    except UndecodableError as error:
        if foreign := file_kinds.foreign_audio(head):
            return _decode(io.BytesIO(ffmpeg.as_au(stream, name, *foreign)), "ffmpeg's output", raw_rate, byte_order)
        if file_kinds.is_text(head):
            raise BadAudioError("not audio, but text") from None
        hint = "" if _HEADERS.match(head) else f" (a headerless file must end in {', '.join(HEADERLESS_SUFFIXES)})"
        raise BadAudioError(f"not readable as audio: {error}{hint}") from None


def read_wav_entry(stream: IO[bytes]) -> Audio:
    """One recording inside an archive: WAV as Kaldi's `extract-segments` writes it, or any format as ESPnet does."""
    head = stream.read(5)
    if head == b"AUDIO":
        data = read_counted(stream, 2 * limits.MAX_AUDIO_SAMPLES)
    else:
        head += stream.read(3)
        require(len(head) == 8 and head.startswith(b"RIFF"), "not a WAV file")
        size = struct.unpack("<I", head[4:])[0]
        require(size <= 2 * limits.MAX_AUDIO_SAMPLES, f"past the limit of {limits.MAX_AUDIO_SAMPLES} samples")
        data = head + read_up_to(stream, size)
    return _decode(io.BytesIO(data), "an archive's entry", 0, "auto")


def _buffered(stream: IO[bytes]) -> IO[bytes]:
    data = read_up_to(stream, 2 * limits.MAX_AUDIO_SAMPLES + 1)
    require(len(data) <= 2 * limits.MAX_AUDIO_SAMPLES, f"past the limit of {limits.MAX_AUDIO_SAMPLES} samples")
    return io.BytesIO(data)


def _open_audio(path: str) -> IO[bytes]:
    try:
        return open_file(path, buffering=0)  # read in a few large pieces
    except PyfrontError as error:
        raise BadAudioError(str(error)) from None


def read_audio_file(path: str | Path, raw_rate: int = 8000, byte_order: str = "auto") -> Audio:
    """`raw_rate` and `byte_order` apply to headerless files only. `-` is standard input."""
    if path == "-":
        with located("standard input"):
            return _decode(_buffered(sys.stdin.buffer), "FILE", raw_rate, byte_order)
    with _open_audio(str(path)) as stream, located(path):
        return _decode(stream if stream.seekable() else _buffered(stream), str(path), raw_rate, byte_order)


def read_audio(entry: str, raw_rate: int = 8000, byte_order: str = "auto") -> Audio:
    """The audio behind a wav.scp entry: a file, a place in an archive, or a command."""
    if is_command(entry):
        if raw := parse_raw_command(entry):
            return read_audio_file(*raw)
        with open_input(entry) as pipe:
            output = _buffered(pipe)
        with located(f"output of `{entry}`"):
            return _decode(output, "FILE", raw_rate, byte_order)
    if entry[-1:].isdigit() and (location := parse_location(entry)).offset and not os.path.exists(entry):
        with _open_audio(location.name) as stream, located(entry):
            stream.seek(location.offset)
            return read_wav_entry(stream)
    return read_audio_file(entry, raw_rate, byte_order)


def encode_wav(samples: Samples, rate: int) -> bytes:
    """16-bit WAV. A signal past full scale is scaled down, never clipped."""
    peak = float(np.abs(samples).max(initial=0))
    scale = min(1.0, (FULL_SCALE - 1) / peak) if peak else 1.0
    return wav_bytes(np.round(samples * scale).astype("<i2").tobytes(), rate)
