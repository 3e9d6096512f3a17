"""Making a synthetic voice sound recorded. The figures are those of the open corpus's training speech."""

from collections.abc import Callable

import numpy as np

from pyfront.arrays import Samples, seeded
from pyfront.corpus.channels import apply_channel, one_pole_lowpass
from pyfront.corpus.levels import active_level, rms_level
from pyfront.corpus.speech import RATE
from pyfront.dsp.spectra import next_power_of_two

# Each band's lower edge and centre in hertz, and its share of real speech in the telephone band, in dB.
_BANDS = (
    (0, 150, -10.0), (310, 400, -4.5), (500, 750, -5.2), (1000, 1250, -14.0), (1500, 1750, -17.3),
    (2000, 2500, -17.6), (3000, 3500, -22.5),
)  # fmt: skip
_MOST_CORRECTION_DB = 12  # more would only raise the noise of a band that the voice lacks
_EQUALISER_TAPS = 65
_ROOM_DB = (-45, -28)  # relative to the speech
_ROOM_CORNERS = (100, 1500)


def equaliser(sounds: list[Samples]) -> Callable[[Samples], Samples]:
    """Design a filter that brings these sounds' long-term spectrum towards that of real speech."""
    import scipy.signal

    edges, centres, wanted = np.array(_BANDS).T
    speech = apply_channel("g712", np.concatenate(sounds), RATE)
    size = next_power_of_two(len(speech))
    bands = np.add.reduceat(np.abs(np.fft.rfft(speech, size)) ** 2, (edges * size / RATE).astype(int))
    decibels = np.clip(wanted - 10 * np.log10(bands / bands.sum()), -_MOST_CORRECTION_DB, _MOST_CORRECTION_DB)
    gains = 10 ** (np.pad(decibels, 1, "edge") / 20)
    taps = scipy.signal.firwin2(_EQUALISER_TAPS, [0, *centres, RATE / 2], gains, fs=RATE)
    return lambda sound: np.convolve(sound, taps, "same")


def in_a_room(sound: Samples, voice: str, key: str) -> Samples:
    """Add a quiet background noise, whose level and spectrum depend on the voice.

    With one background for all voices, models learn it as part of every pause and weak sound.
    """
    rng = seeded("room", voice)
    level, corner = rng.uniform(*_ROOM_DB), np.exp(rng.uniform(*np.log(_ROOM_CORNERS)))
    room = one_pole_lowpass(seeded("room noise", key).standard_normal(len(sound)), corner, RATE)
    speech, noise = (apply_channel("g712", one, RATE) for one in (sound, room))
    return sound + room * 10 ** ((active_level(speech, RATE) + level - rms_level(noise)) / 20)
