"""Checking the length in an audio container's header against the data that the file holds.

libsndfile believes a header that claims too little, and silently shortens one that claims too much.
"""

import io
import re
import struct
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple, cast

from pyfront.errors import BadAudioError, require, warn
from pyfront.io.streams import Patched

_TAGS = (b"ID3", b"TAG", b"APETAGEX")
_PLAIN_WAV = struct.Struct("<4s4x8sIHHI6xH4sI")
_EXTENSIBLE = 0xFFFE  # a format tag; the real one starts the GUID further on
_STRAY_BYTES = 32  # up to this many bytes after the audio are too few to be more audio


class _Layout(NamedTuple):
    """The layout of a container format that is a chain of chunks, each with a name and a length."""

    first: int
    length: str  # the struct format of a chunk's length
    audio: bytes  # the name of the chunk that holds the audio
    name_bytes: int = 4
    alignment: int = 2
    counts_header: bool = False


_LAYOUTS = {
    b"RIFF": _Layout(12, "<I", b"data"),
    b"RF64": _Layout(12, "<I", b"data"),
    b"RIFX": _Layout(12, ">I", b"data"),
    b"FORM": _Layout(12, ">I", b"SSND"),
    b"caff": _Layout(8, ">Q", b"data", alignment=1),
    b"riff": _Layout(40, "<Q", b"data", name_bytes=16, alignment=8, counts_header=True),  # Wave64
}


class _Field(NamedTuple):
    """A length field of a header: its byte offset, its struct format, and the offset from which it counts bytes."""

    place: int
    form: str
    origin: int


class Payload(NamedTuple):
    """The position and length of a container's samples, in bytes."""

    start: int
    length: int  # the true length, whatever the header claims
    pcm: tuple[int, int] | None  # channels and rate, if it is little-endian 16-bit PCM
    wrong: list[_Field]  # the lengths to correct before libsndfile sees the file
    padded_24: tuple[int, int] | None = None  # channels and rate, if it has 24-bit samples in four bytes each


def _is_placeholder(length: int) -> bool:
    """Whether a header's data length is a placeholder: 0, or close to the largest value that the field holds.

    Writers that cannot seek back leave such values.
    """
    return length == 0 or any(-(2**16) <= length - most <= 2**10 for most in (0x7F000000, 2**31, 2**32, 2**63, 2**64))


def _read(stream: IO[bytes], place: int, form: str) -> tuple[int, ...]:
    stream.seek(place)
    data = stream.read(struct.calcsize(form))
    if len(data) < struct.calcsize(form):
        raise BadAudioError("cut off inside its header")
    return struct.unpack(form, data)


def _chunks(stream: IO[bytes], layout: _Layout, place: int, size: int) -> Iterator[tuple[bytes, _Field, int, int]]:
    """Yield the name, length field, start and end of each chunk from byte `place` on."""
    header = struct.Struct(f"{layout.length[0]}{layout.name_bytes}s{layout.length[1]}")
    while place + header.size <= size:
        stream.seek(place)
        name, length = header.unpack(stream.read(header.size))
        start = place + header.size
        field = _Field(place + layout.name_bytes, layout.length, place if layout.counts_header else start)
        end = max(field.origin + length, start)
        yield name[:4], field, start, end
        place = end + -end % layout.alignment


def _integer_pcm(stream: IO[bytes], start: int, end: int, bits: int, width: int) -> tuple[int, int] | None:
    """Return channels and rate if WAV's format chunk declares `bits`-bit integers in `width` bytes each, else None."""
    coding, channels, rate, _, frame_bytes, stated_bits = _read(stream, start, "<HHIIHH")
    if coding == _EXTENSIBLE and end - start >= 40:
        [coding] = _read(stream, start + 24, "<H")
    has_width = bits == 8 * width or frame_bytes == width * channels
    return (channels, rate) if (coding, stated_bits) == (1, bits) and channels and has_width else None


def _is_metadata(stream: IO[bytes], layout: _Layout | None, end: int, size: int) -> bool:
    """Whether what follows the audio is a chunk, a tag or padding. Some writers forget to align a chunk."""
    stream.seek(end)
    rest = stream.read(2**16)
    if rest.startswith((b"RIFF", b"RIFX", b"RF64", b"FORM", b".snd", b"riff", b"caff")):
        raise BadAudioError("several audio files were joined into one; join their sound instead, as sox does")
    if (
        len(rest) <= _STRAY_BYTES
        or rest.lstrip(b"\0").startswith(_TAGS)
        or not rest.strip(b"\0") + stream.read().strip(b"\0")
    ):
        return True
    if layout is None:
        return False
    for place in (end, end + -end % layout.alignment):
        for name, _, _, chunk_end in islice(_chunks(stream, layout, place, size), 1):
            if re.fullmatch(rb"[\w ]{4}", name) and chunk_end <= size + 1:
                return True
    return False


def find_payload(stream: IO[bytes], head: bytes, size: int, name: str) -> Payload | None:
    """Locate the samples of a WAV, RF64, Wave64, AIFF, CAF or AU file, and find their true length.

    Returns None for any other format. A file that is cut off raises `BadAudioError`.
    """
    if len(head) >= _PLAIN_WAV.size:  # nearly all files, and worth a shortcut
        *marks, channels, rate, bits, chunk, length = _PLAIN_WAV.unpack_from(head)
        if (*marks, bits, chunk, length) == (b"RIFF", b"WAVEfmt ", 16, 1, 16, b"data", size - 44) and channels:
            return Payload(44, length, (channels, rate), [])
    layout, pcm, padded_24 = _LAYOUTS.get(head[:4]), None, None
    if head.startswith(b".snd"):
        [start] = _read(stream, 4, ">I")
        fields = [_Field(8, ">I", start)]
    elif layout is None or (head.startswith(b"FORM") and head[8:11] != b"AIF"):
        return None
    else:
        for chunk, field, start, end in _chunks(stream, layout, layout.first, size):  # noqa: B007
            if chunk == layout.audio:
                break
            if chunk == b"fmt " and head.startswith(b"RIFF"):
                pcm, padded_24 = _integer_pcm(stream, start, end, 16, 2), _integer_pcm(stream, start, end, 24, 4)
        else:
            raise BadAudioError("cut off inside its header")
        whole = {b"RF64": [_Field(20, "<Q", 8)], b"riff": [_Field(16, "<Q", 0)], b"caff": []}
        fields = [_Field(28, "<Q", start) if head.startswith(b"RF64") else field]
        fields += whole.get(head[:4], [_Field(4, layout.length, 8)])
    [claimed] = _read(stream, fields[0].place, fields[0].form)
    length, present = claimed + fields[0].origin - start, size - start
    if present < 0:
        raise BadAudioError("cut off inside its header")
    if length == present:
        return Payload(start, length, pcm, [], padded_24)
    if not _is_placeholder(claimed):
        if length > present:
            raise BadAudioError(f"cut off: the header promises {length} bytes of audio and {present} are there")
        if length >= 0 and _is_metadata(stream, layout, start + length, size):
            return Payload(start, length, pcm, [], padded_24)
        warn(f"{name}: its header claims {length} bytes of audio, but {present} follow; reading them all")
    return Payload(start, present, pcm, fields, padded_24)


def with_true_lengths(stream: IO[bytes], payload: Payload) -> IO[bytes]:
    """Return the stream with its header's lengths corrected. Correcting them past 4 GB raises `PyfrontError`."""
    if not payload.wrong:
        return stream
    end = payload.start + payload.length
    require(end < 2**32, "audio of unknown length is past the limit of 4 GB")
    patches = {place: struct.pack(form, end - origin) for place, form, origin in payload.wrong}
    return cast(IO[bytes], Patched(stream, patches))


def pcm_header(head: IO[bytes], size: int) -> tuple[int, int, int, int | None] | None:
    """Parse the start of a 16-bit WAV file into the audio's byte offset, channels, rate and length in bytes.

    The length is None if the header has a placeholder. Returns None for any other format.
    """
    if not re.match(rb"RIFF.{4}WAVE", head.read(12), re.DOTALL):
        return None
    pcm = None
    for chunk, _, start, end in _chunks(head, _LAYOUTS[b"RIFF"], 12, size):
        if chunk == b"fmt " and end <= size and end - start >= 16:
            pcm = _integer_pcm(head, start, end, 16, 2)
        elif chunk == b"data" and pcm:
            return start, *pcm, None if _is_placeholder(end - start) else end - start
    return None


def is_wav_metadata(rest: IO[bytes]) -> bool:
    """Whether the bytes that follow a WAV file's audio are a chunk, a tag or padding, and not more audio."""
    return _is_metadata(rest, _LAYOUTS[b"RIFF"], 0, rest.seek(0, io.SEEK_END))


def ogg_streams(data: bytes) -> list[bytes]:
    """Split a chained Ogg file into its complete Ogg files. A missing page or end raises `BadAudioError`."""
    streams, first, place, expected = [], 0, 0, dict[int, int]()
    while data.startswith(b"OggS", place) and place + 27 <= len(data):
        flags, _, serial, number, _, count = struct.unpack_from("<BqIIIB", data, place + 5)
        if expected.get(serial, number) != number:
            raise BadAudioError("damaged: a page of the Ogg stream is missing")
        expected[serial] = number + 1
        place += 27 + count + sum(data[place + 27 : place + 27 + count])
        if flags & 4 and place <= len(data):
            del expected[serial]
            if not expected:
                streams.append(data[first:place])
                first = place
    if expected or not streams or (data[place:] and b"OggS".startswith(data[place : place + 4])):
        raise BadAudioError("cut off: the Ogg stream has no end")
    return streams
