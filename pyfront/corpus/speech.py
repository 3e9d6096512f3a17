"""Clean source utterances, as the demo and the open corpus store them before any channel or noise."""

import hashlib
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from pyfront.arrays import Samples, seeded
from pyfront.corpus.channels import apply_channel
from pyfront.corpus.levels import QUIET_ROOM_DB, active_level, amplitude
from pyfront.io.atomic import atomic_file
from pyfront.io.audio import encode_wav

RATE = 8000
STRING_LENGTHS = (1, 1, 2, 3, 4, 5, 7)
_LEVELS_DB = (-31, -25)
_LONGEST_NAME = 225  # of a file system's 255 bytes, which must also hold the suffix of a partial file


class Speech(NamedTuple):
    """One utterance, with its samples at 8 kHz on the 16-bit scale."""

    key: str
    speaker: str
    gender: str
    words: list[str]
    samples: Samples


def wav_name(key: str) -> str:
    """Name an utterance's WAV file by its id, shortened with a hash where a file system would refuse it."""
    name = quote(key, safe="")
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME - 25]}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"
    return f"{name}.wav"


def write_wav(path: Path, samples: Samples, rate: int) -> None:
    """Write a vector on the 16-bit scale atomically, as `encode_wav` encodes it. `rate` is in Hz."""
    with atomic_file(path) as stream:
        stream.write(encode_wav(samples, rate))


def store(speech: Speech, folder: Path) -> tuple[str, dict[str, str]]:
    """Write an utterance at a telephone level, over the noise floor of a quiet room, and return its data dir row."""
    rng = seeded("level", speech.key)
    gain = 10 ** ((rng.uniform(*_LEVELS_DB) - active_level(apply_channel("g712", speech.samples, RATE), RATE)) / 20)
    path = folder / "wav" / f"{speech.key}.wav"
    write_wav(path, gain * speech.samples + amplitude(QUIET_ROOM_DB) * rng.standard_normal(len(speech.samples)), RATE)
    return speech.key, {
        "wav.scp": str(path),
        "text": " ".join(speech.words),
        "utt2spk": speech.speaker,
        **({"spk2gender": speech.gender} if speech.gender else {}),
        "utt2dur": f"{len(speech.samples) / RATE:.6g}",
    }
