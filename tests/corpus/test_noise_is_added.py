"""Noise is really added, and every file of a noise folder is used or named."""

import numpy as np
import pytest
import scipy.io
from helpers import ROOT, run, tone_data_dir, vowel, write_wav

from pyfront import PyfrontError
from pyfront.corpus.mixing import Conditions, Mixer
from pyfront.corpus.noises import list_noises, load_noise, name_unused_files
from pyfront.io.audio import read_audio_file
from pyfront.io.tables import read_table

HISS = 500 * np.random.RandomState(0).randn(16000)


def tone(hertz, rate=8000):
    return 3000 * np.sin(2 * np.pi * hertz * np.arange(rate) / rate)


def pitches(sound):
    spectrum = np.abs(np.fft.rfft(sound))
    return set(np.round(np.flatnonzero(spectrum > spectrum.max() / 2) * 8000 / len(sound), -2))


@pytest.mark.parametrize("settings", [{"level": "rms"}, {"level": "rms", "channel": "g712"}])
def test_silent_stretches_are_avoided_and_an_offset_is_not_noise(tmp_path, settings):
    noise = load_noise("x", write_wav(tmp_path / "x.wav", np.concatenate([HISS + 2000, np.zeros(32000)])), 8000)
    mixer = Mixer(vowel(), 8000, Conditions(**settings), "x")
    for seed in range(30):
        added = mixer.mix(noise, 10, [str(seed)]) - mixer.clean
        assert 20 * np.log10(mixer.clean.std() / added.std()) == pytest.approx(10, abs=0.3)
    assert not mixer.met_silence
    with pytest.raises(PyfrontError, match="digital silence"):
        Mixer(vowel(), 8000, Conditions(noise_span=(0.5, 1)), "x").mix(noise, 10, ["x"])


def test_the_step_refuses_silent_speech_and_keeps_the_snr_of_quiet_speech_and_of_knocks(tmp_path):
    data, out = tone_data_dir(tmp_path / "data", ["x"], 3, 0), tmp_path / "out"
    write_wav(data / "wav/s00-000.wav", np.zeros(4000))
    write_wav(data / "wav/s01-001.wav", np.round(vowel() / 2000))
    write_wav(tmp_path / "noises/knocks.wav", HISS * (np.arange(16000) % 2000 < 500))
    command = ROOT / "steps/add_noise.sh", "--snrs=20", "--level=rms", "--channel=none", data, tmp_path / "noises", out
    assert "s00-000 is silent, so it can have no SNR" in run(*command, ok=False).stderr
    write_wav(data / "wav/s00-000.wav", vowel())
    assert "the noise knocks has silences" in run(*command).stderr
    for key, path in read_table(out / "wav.scp").items():
        clean, mixture = (read_audio_file(file).samples[:, 0] for file in (data / f"wav/{key[:7]}.wav", path))
        speech = clean * (clean @ mixture) / (clean @ clean)
        assert 20 * np.log10(speech.std() / (mixture - speech).std()) == pytest.approx(20, abs=0.5)


def test_every_file_is_used_or_named(tmp_path, capsys):
    write_wav(tmp_path / "musan/free/a.wav", tone(500))
    write_wav(tmp_path / "musan/bible/deep/b.flac", tone(1500, 16000) / 30, 16000)
    for number in (1, 2):
        write_wav(tmp_path / f"KITCHEN/ch0{number}.wav", tone(1000 * number))
    scipy.io.savemat(tmp_path / "volvo.mat", {"volvo": tone(700, 19980)[:, None]})
    scipy.io.savemat(tmp_path / "own.mat", {"x": tone(900, 16000), "Fs": 16000})
    (tmp_path / "musan/LICENSE").write_text("text")
    (tmp_path / "musan/loop").symlink_to(tmp_path)
    heard = {name: pitches(load_noise(name, str(path), 8000)) for name, path in list_noises(tmp_path).items()}
    assert heard == {"KITCHEN": {1000}, "musan": {500, 1500}, "own": {900}, "volvo": {700}}
    name_unused_files(tmp_path)
    assert capsys.readouterr().err.endswith(": KITCHEN/ch02.wav, musan/LICENSE\n")
    (tmp_path / "own.mat").write_text("not one")
    with pytest.raises(PyfrontError, match="not readable as a MATLAB file"):
        load_noise("own", str(tmp_path / "own.mat"), 8000)
