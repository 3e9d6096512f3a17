"""The demo corpus: synthetic connected digits, generated noises, and a babble of other voices."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyfront.arrays import Samples, seeded
from pyfront.corpus import espeak
from pyfront.corpus.aurora2 import DIGITS
from pyfront.corpus.booth import equaliser, in_a_room
from pyfront.corpus.channels import one_pole_lowpass
from pyfront.corpus.speech import RATE, STRING_LENGTHS, Speech
from pyfront.dsp.resampling import resample
from pyfront.errors import require

_NOISE_SECONDS = 40
_BABBLE_WORDS = (
    "the morning train was late again so we walked across town past old market stalls and talked about weather "
    "dinner music holidays children gardens letters while people hurried along wet streets carrying heavy bags"
)


@dataclass(frozen=True)
class DemoSpeech:
    """eSpeak NG's voice variants for each split, and for the babble."""

    voices: dict[str, tuple[str, ...]]
    strings_per_voice: dict[str, int]
    accents: tuple[str, ...]
    female: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        everyone = [voice for voices in self.voices.values() for voice in voices]
        require(len(set(everyone)) == len(everyone), "a voice can be in only one split")
        require(self.voices.keys() == {"train", "dev", "test", "babble"}, "give voices for train, dev, test and babble")
        require(self.strings_per_voice.keys() == {"train", "dev", "test"}, "give counts for train, dev and test")
        require(self.accents, "give at least one accent")

    def _say(self, voice: str, texts: list[tuple[str, str]]) -> Iterator[Samples]:
        """Synthesise each (key, text) pair in one voice. Texts with the same key share a speed and a pitch."""
        rng = seeded("voice", voice)
        accent, speed, pitch = rng.choice(self.accents), rng.randint(140, 185), rng.randint(35, 65)
        phrases = [
            (text, int(speed + seeded("speed", key).randint(-15, 16)), int(pitch + seeded("pitch", key).randint(-8, 9)))
            for key, text in texts
        ]
        for sound in espeak.speak(f"{accent}+{voice}", phrases, rng.randint(2**31)):
            yield resample(np.trim_zeros(np.frombuffer(sound, np.int16)).astype(float), espeak.RATE, RATE)

    def utterances(self, split: str, voice: str, isolated: bool) -> Iterator[Speech]:
        vocabulary, strings = list(DIGITS.values()), {}
        for number in range(len(vocabulary) if isolated else self.strings_per_voice[split]):
            key = f"{voice}-{number:03}"
            rng = seeded("words", key)
            words = [vocabulary[number]] if isolated else rng.choice(vocabulary, rng.choice(STRING_LENGTHS))
            strings[key] = list(map(str, words))
        # Word by word: within a phrase, eSpeak makes digits shorter than people who dictate them do.
        texts = [(key, word) for key, words in strings.items() for word in words]
        sounds = list(self._say(voice, texts))
        spoken = map(equaliser(sounds), sounds) if sounds else iter(())
        for key, words in strings.items():
            rng = seeded("silence", key)
            joined = np.concatenate([np.pad(next(spoken), (0, rng.randint(RATE // 20))) for _ in words])
            sound = in_a_room(np.pad(joined, rng.randint(RATE // 8, RATE // 3, 2)), voice, key)
            yield Speech(key, voice, "f" if voice in self.female else "m", words, sound)

    def _talker(self, voice: str) -> Samples:
        text = " ".join(seeded("babble", voice).choice(_BABBLE_WORDS.split(), 4 * _NOISE_SECONDS))
        sound = np.resize(next(self._say(voice, [(voice, text)])), _NOISE_SECONDS * RATE)
        return sound / sound.std()

    def noises(self) -> dict[str, Samples]:
        import scipy.signal

        time = np.arange(_NOISE_SECONDS * RATE) / RATE
        talkers = [self._talker(voice) for voice in self.voices["babble"]]

        def band(name: str, low: float, high: float) -> Samples:
            sections = scipy.signal.butter(2, (low, high), "bandpass", fs=RATE, output="sos")
            sound = scipy.signal.sosfilt(sections, seeded("noise", name).standard_normal(len(time)))
            return sound / sound.std()

        def swell(name: str, hertz: float) -> Samples:
            slow = one_pole_lowpass(seeded("swell", name).standard_normal(len(time)), hertz, RATE)
            return np.exp(0.5 * slow / slow.std())

        def beats(hertz: float, decay: float) -> Samples:
            return np.exp(-decay * (time * hertz % 1))

        noises = {
            "fan": band("fan", 150, 2500) + 0.3 * sum(np.sin(2 * np.pi * 120 * k * time) / k for k in range(1, 12)),
            "babble": np.sum(talkers, axis=0),
            "car": band("car", 30, 300) + 0.05 * band("tyres", 500, 3000),
            "factory": band("factory", 100, 1500) + 2 * beats(1.7, 12) * band("hammer", 800, 3500),
            "chatter": np.sum(talkers[::2], axis=0)[::-1] + 0.7 * band("room", 200, 2000),
            "traffic": swell("traffic", 0.2) * band("traffic", 80, 1200),
            "wind": swell("wind", 1) * band("wind", 300, 900) + 0.2 * band("leaves", 1500, 3800),
            "rails": band("rails", 60, 800) * (1 + 2 * beats(2.3, 6)) + 0.2 * band("hiss", 2000, 3800),
        }
        return {name: 2000 * sound / sound.std() for name, sound in noises.items()}
