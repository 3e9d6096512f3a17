"""Joining recordings of single words into utterances of connected words, at 8 kHz."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from pyfront.arrays import Samples, seeded
from pyfront.corpus.levels import loudest_word, rms_level
from pyfront.corpus.speech import RATE, STRING_LENGTHS, Speech
from pyfront.dsp.resampling import resample
from pyfront.io.audio import read_audio_file

T = TypeVar("T")
_FADE = np.sin(np.linspace(0, np.pi / 2, 40)) ** 2  # a cut would click without it
_INNER_SECONDS, _OUTER_SECONDS = (0.04, 0.05), (0.3, 0.25)  # kept before and after a word, and an utterance
_MOST_GAIN_DB = 15


class Recipe(NamedTuple):
    """An utterance, and the files that are joined to make it.

    They are `tight` if each is cut to its word, `padded` if each has background round it, or one `whole` utterance.
    """

    key: str
    speaker: str
    gender: str  # empty if it is unknown
    words: list[str]
    files: list[str]
    form: Literal["tight", "padded", "whole"]


def in_groups(names: dict[T, str], isolated: bool) -> Iterator[tuple[str, list[T]]]:
    """Divide recordings, in their order, into groups of 1 to 7. A group is named, and seeded, after its first."""
    waiting = list(names)
    while waiting:
        key = names[waiting[0]]
        count = 1 if isolated else seeded("length", key).choice(STRING_LENGTHS)
        yield key, waiting[:count]
        del waiting[:count]


def _read(path: str) -> Samples:
    samples, rate = read_audio_file(path)
    return resample(samples[:, 0] - samples[:, 0].mean(dtype=np.float64), rate, RATE)


def _faded(sound: Samples) -> Samples:
    size = min(len(_FADE), len(sound) // 2)
    return sound * np.concatenate([_FADE[:size], np.ones(len(sound) - 2 * size), _FADE[:size][::-1]]).astype(
        sound.dtype
    )


def _with_pauses(sounds: Sequence[Samples], key: str) -> Iterator[Samples]:
    """Put seeded gaps of digital silence round words that are cut tight."""
    rng = seeded("gaps", key)
    yield np.zeros(rng.randint(RATE // 8, RATE * 3 // 10))
    for sound in sounds:
        yield from (_faded(sound), np.zeros(rng.randint(RATE // 20)))
    yield np.zeros(rng.randint(RATE // 8, RATE // 4))


def _trimmed_and_levelled(sounds: Sequence[Samples]) -> Iterator[Samples]:
    """Cut each clip close to its word, except at the utterance's ends, and bring the words to their median level."""
    words = [loudest_word(sound, RATE) for sound in sounds]
    levels = np.array([rms_level(sound[word]) for sound, word in zip(sounds, words)])
    gains = 10 ** (np.clip(np.median(levels) - levels, -_MOST_GAIN_DB, _MOST_GAIN_DB) / 20)
    for place, (sound, word, gain) in enumerate(zip(sounds, words, gains)):
        before = (_INNER_SECONDS if place else _OUTER_SECONDS)[0]
        after = (_INNER_SECONDS if place < len(sounds) - 1 else _OUTER_SECONDS)[1]
        yield _faded(gain * sound[max(word.start - round(before * RATE), 0) : word.stop + round(after * RATE)])


def assemble(recipe: Recipe) -> Speech:
    """Build an utterance from its files."""
    sounds = [_read(path) for path in recipe.files]
    if recipe.form != "whole":
        sounds = list(_with_pauses(sounds, recipe.key) if recipe.form == "tight" else _trimmed_and_levelled(sounds))
    return Speech(recipe.key, recipe.speaker, recipe.gender, recipe.words, np.concatenate(sounds))
