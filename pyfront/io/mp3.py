"""Counting the frames of an MP3 file one by one, since decoders guess its length from the first frame."""

import re
import struct
from typing import NamedTuple

from pyfront.errors import BadAudioError

_RATES = {3: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}  # by MPEG version
_KILOBITS = {
    3: (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    2: (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
}  # by layer
_KILOBITS_AT_LOW_RATES = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_SYNC = re.compile(rb"\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd]")  # of layers II and III


class Frames(NamedTuple):
    """The result of counting an MP3 file's frames."""

    samples: int  # of each channel, with the codec's own padding
    recounted: bytes  # the same frames, behind a header that gives their true number
    is_counted: bool = False  # whether the file's own header counts all its frames


def tag_length(data: bytes, place: int = 0) -> int:
    """Return the length in bytes of the ID3v2 tag that starts at `place`, or 0 if there is none."""
    if not data.startswith(b"ID3", place) or len(data) < place + 10:
        return 0
    footer = 10 * bool(data[place + 5] & 16)
    return 10 + footer + sum((byte & 127) << shift for byte, shift in zip(data[place + 6 : place + 10], (21, 14, 7, 0)))


def _layer(second_byte: int) -> int:
    return 4 - (second_byte >> 1 & 3)


def _samples(second_byte: int) -> int:
    """Return the number of samples per channel in a frame, given the second byte of its header."""
    return 1152 if second_byte & 8 or _layer(second_byte) == 2 else 576


def _frame_length(data: bytes, place: int) -> int:
    """Return the length in bytes of the frame that starts at `place`, or 0 if none starts there."""
    if not _SYNC.match(data, place) or place + 4 > len(data):
        return 0
    version, speed, rate = data[place + 1] >> 3 & 3, data[place + 2] >> 4, data[place + 2] >> 2 & 3
    if speed in (0, 15) or rate == 3:
        return 0
    kilobits = (_KILOBITS[_layer(data[place + 1])] if version == 3 else _KILOBITS_AT_LOW_RATES)[speed - 1]
    return 125 * _samples(data[place + 1]) * kilobits // _RATES[version][rate] + (data[place + 2] >> 1 & 1)


def _split(data: bytes) -> list[bytes]:
    frames, place, in_step = [], 0, False
    while place < len(data):
        if skipped := tag_length(data, place):
            place += skipped
        elif (length := _frame_length(data, place)) and (in_step or _frame_length(data, place + length)):
            if place + length > len(data):
                raise BadAudioError("cut off in the middle of an MP3 frame")
            frames.append(data[place : place + length])
            place, in_step = place + length, True
        else:
            found = _SYNC.search(data, place + 1)
            place, in_step = found.start() if found else len(data), False
    return frames


def count_frames(data: bytes) -> Frames | None:
    """Count the frames of an MP3 file, and rebuild it with a Xing header that gives their true number.

    Returns None if there is no frame of layer II or III at a standard bit rate. A file that is cut off raises
    `BadAudioError`.
    """
    frames = _split(data)
    if not frames:
        return None
    first, is_mpeg1, is_mono = frames[0], frames[0][1] & 8, frames[0][3] >> 6 == 3
    offset = 4 + ((17 if is_mono else 32) if is_mpeg1 else (9 if is_mono else 17))
    sound = [frame for frame in frames if frame[offset : offset + 4] not in (b"Xing", b"Info")]
    is_counted = False
    if first is not next(iter(sound), None) and len(first) >= offset + 12 and first[offset + 7] & 1:
        [promised] = struct.unpack_from(">I", first, offset + 8)
        is_counted = promised >= len(sound)
        if promised > len(frames):  # some encoders count the header's own frame
            raise BadAudioError(f"cut off: the header promises {promised} MP3 frames and {len(sound)} are there")
    header = bytes([255, first[1] | 1, 0x90 | first[2] & 12, first[3]]).ljust(offset, b"\0")
    header = (header + b"Xing" + struct.pack(">II", 1, len(sound))).ljust(_frame_length(header, 0), b"\0")
    return Frames(len(sound) * _samples(first[1]), header + b"".join(sound), is_counted)
