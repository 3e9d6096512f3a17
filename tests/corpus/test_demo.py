import numpy as np
from scipy import signal

from pyfront import config
from pyfront.corpus.channels import apply_channel
from pyfront.corpus.demo import DemoSpeech
from pyfront.corpus.levels import active_level, rms_level
from pyfront.settings import build


def test_voices_differ_and_repeat_whatever_was_said_before():
    demo = build(DemoSpeech, config.resolve("corpora", "demo")["source"])
    first, other, again = (list(demo.utterances("test", voice, True)) for voice in ("f2", "m2", "f2"))
    assert [one.words for one in first] == [one.words for one in other] and len(first) == 11
    for one, different, same in zip(first, other, again):
        np.testing.assert_array_equal(one.samples, same.samples)
        assert one.samples.std() > 100 and not np.array_equal(one.samples, different.samples)


def test_each_voice_has_its_own_room_and_a_spectrum_like_speech():
    demo = build(DemoSpeech, config.resolve("corpora", "demo")["source"])
    floors, spectra = [], []
    for voice in demo.voices["dev"]:
        sounds = [apply_channel("g712", one.samples, 8000) for one in demo.utterances("dev", voice, False)]
        floors.append(np.mean([rms_level(sound[200:900]) - active_level(sound, 8000) for sound in sounds]))
        bands = np.add.reduceat(signal.welch(np.concatenate(sounds), nperseg=256)[1], [0, 10, 16, 32, 48, 64, 96])
        spectra.append(10 * np.log10(bands / bands.sum()))
    assert -46 < min(floors) < max(floors) - 5 < -32
    assert np.std(spectra, axis=0)[:6].max() < 3  # real speakers' vary by up to 3.3 dB in these bands
