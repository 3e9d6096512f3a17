"""Reading one channel of a recording of any length, block by block."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyfront.arrays import Array, Samples
from pyfront.dsp.sample_checks import channel_energies, sounding_by_energy, sounding_in_blocks
from pyfront.errors import require, say, warn
from pyfront.io.audio import open_audio_file
from pyfront.io.raw import RawFormat
from pyfront.io.sound import Sound, check_length

_OPENING_SECONDS, _SOUND = 10, 300  # the longest wait for sound; its least standard deviation (16-bit scale)


class Channel(NamedTuple):
    """One channel of a recording, as vectors on the 16-bit scale. `rate` is in Hz."""

    blocks: Iterator[Samples]
    rate: int
    number: int  # from 0


def _opening(blocks: Iterator[Array], rate: int) -> list[Array]:
    """Read blocks up to the first that is not quiet, or for `_OPENING_SECONDS` if all are.

    This delays no result, since no word can come before the first sound.
    """
    opening, count = [], 0
    for block in blocks:
        opening.append(block)
        count += len(block)
        if block.std(axis=0).max() > _SOUND or count >= _OPENING_SECONDS * rate:
            break
    check_length(count, 1, rate)
    return opening


def _followed(
    opening: list[Array], blocks: Iterator[Array], number: int, may_change: bool, name: object
) -> Iterator[Samples]:
    """Yield one channel of a live pipe, and warn if it turns out to be silent while another is not.

    Another channel may be the first to have sound only after the `opening` blocks. With `may_change`, the output
    switches to that channel.
    """
    energies, has_warned = np.sum([channel_energies(block) for block in opening], axis=0), False
    yield from (block[:, number] for block in opening)
    for block in blocks:
        energies = energies + channel_energies(block)
        if number not in (sounding := sounding_by_energy(energies)) and not has_warned:
            warn(f"{name}: channel {number} is silent, and channel {sounding[0]} is not" + "; using that" * may_change)
            number, has_warned = (sounding[0], False) if may_change else (number, True)
        yield block[:, number]


def channel_of(sound: Sound, number: int | None, name: object) -> Channel:
    """Select channel `number` of a recording or, by default, the first that is not silent.

    For a live pipe, silence is judged from the audio received so far.
    """
    count, blocks, sounding, is_chosen = sound.channels, sound.blocks(), [0], number is not None
    opening = list[Array]()
    require(0 <= (number or 0) < count, f"there is no channel {number}: it has {count}, counted from 0")
    if count > 1 and sound.frames is None:
        opening = _opening(blocks, sound.rate)
        sounding = sounding_in_blocks(opening)
    elif count > 1:
        sounding = sounding_in_blocks(sound.blocks())
    if number is None:
        number = sounding[0]
        if count > 1:
            say(f"{name}: using channel {number} of {count}" + ", since channel 0 is silent" * (number > 0))
    elif number not in sounding:
        warn(f"{name}: channel {number} is silent, and channel {sounding[0]} is not")
    if opening and number in sounding:
        return Channel(_followed(opening, blocks, number, not is_chosen, name), sound.rate, number)
    return Channel((block[:, number] for block in chain(opening, blocks)), sound.rate, number)


@contextmanager
def open_channel(
    path: str | Path,
    wanted_rate: int,
    number: int | None = None,
    raw: RawFormat | None = None,
    raw_rate: int | None = None,
) -> Iterator[Channel]:
    """Open one channel of an audio file, or of standard input for `-`, for reading block by block.

    The blocks keep the file's sample rate. If that is not `wanted_rate`, resampling is announced here but left to the
    caller.
    """
    with open_audio_file(path, raw_rate, live=True, raw=raw) as sound:
        channel = channel_of(sound, number, path)
        if sound.rate != wanted_rate:
            say(f"{path}: resampling from {sound.rate} Hz to {wanted_rate} Hz")
        yield channel
