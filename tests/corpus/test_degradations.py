"""Each degradation's effect on a known signal."""

import pickle

import numpy as np
import pytest
import soundfile
from helpers import ROOT, run, tone_data_dir, vowel, write_wav
from scipy import signal

import pyfront
from pyfront import PyfrontError, load_degradation
from pyfront.corpus.augmentation import Augmentation, Augmenter
from pyfront.corpus.degradations.suite import chosen_degradations
from pyfront.io.datadir import DataDir
from pyfront.steps.add_noise import competing_talkers

SEVERITIES = (1, 2, 3, 4)


def white(seconds=4, rate=16000, seed=0):
    return 0.1 * np.random.RandomState(seed).randn(seconds * rate)


def speech(rate):
    return (
        soundfile.read(ROOT / "tests/released/speech.flac")[0]
        if rate == 8000
        else signal.resample_poly(speech(8000), rate, 8000)
    )


def snr(clean, other):
    return 10 * np.log10(np.sum(clean**2) / np.sum((other - clean) ** 2))


def test_the_standard_suite_has_four_severities_of_each():
    names = [one.name for one in chosen_degradations(["standard"])]
    assert len(set(names)) == 12 and {names.count(name) for name in names} == {4}


@pytest.mark.parametrize(("severity", "share"), list(zip(SEVERITIES, (0.05, 0.1, 0.15, 0.25))))
def test_whole_packets_are_lost_in_bursts(severity, share):
    clean = white(20)
    packets = load_degradation("packet_loss", severity)(clean, 16000, "a").reshape(-1, 320)
    lost = ~packets.any(axis=1)
    np.testing.assert_allclose(packets[~lost], clean.reshape(-1, 320)[~lost], atol=1e-7)
    bursts = np.diff(np.flatnonzero(np.diff(np.r_[False, lost, False])))[::2]
    assert lost.mean() == pytest.approx(share, abs=0.001) and bursts.max() <= 10 and bursts.mean() > 3


def test_short_utterances_lose_their_share_on_average():
    loss, clean = load_degradation("packet_loss", 1), white(1)[:3200]
    assert np.mean([loss(clean, 16000, str(key)) == 0 for key in range(1000)]) == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize(("severity", "share"), list(zip(SEVERITIES, (0.05, 0.1, 0.15, 0.2))))
def test_the_stated_share_is_clipped(severity, share):
    clipped = load_degradation("clipping", severity)(white(), 16000)
    assert [np.mean(clipped == end) for end in (clipped.min(), clipped.max())] == pytest.approx(
        [share / 2] * 2, abs=1e-3
    )


@pytest.mark.parametrize(
    ("name", "edges"), [("lowpass", (4000, 2833, 1666, 500)), ("highpass", (500, 1333, 2166, 3000))]
)
def test_a_band_limit_has_its_edge_and_no_delay(name, edges):
    impulse = 0.5 * np.eye(1, 16000, 8000)[0]
    for severity, edge in zip(SEVERITIES, edges):
        response = load_degradation(name, severity)(impulse, 16000)
        gains = np.abs(np.fft.rfft(response)) / 0.5  # at steps of 1 Hz
        below, above = gains[: edge - 60], gains[edge + 60 :]
        passed, stopped = (below, above) if name == "lowpass" else (above, below)
        assert gains[edge] == pytest.approx(0.5, abs=0.01) and response.argmax() == 8000
        assert np.abs(passed - 1).max() < 1e-3 and stopped.max() < 1e-3


@pytest.mark.parametrize(("name", "severity", "factor"), [("faster", 1, 1.25), ("faster", 4, 2), ("slower", 3, 0.625)])
def test_speed_changes_length_and_pitch(name, severity, factor):
    played = load_degradation(name, severity)(0.5 * np.sin(2 * np.pi * 400 * np.arange(16000) / 16000), 16000)
    assert len(played) == 16000 / factor
    assert np.abs(np.fft.rfft(played, 16000 * 2)).argmax() / 2 == pytest.approx(400 * factor, abs=1)


def test_low_gain_leaves_the_steps_of_16_bits():
    quiet = load_degradation("low_gain", 2)(white(), 16000) * 32768
    assert quiet.std() == pytest.approx(32.768, rel=0.02) and not (quiet % 1).any()


@pytest.mark.parametrize(("severity", "decibels"), list(zip(SEVERITIES, (30, 20, 10, 0))))
def test_a_talker_is_added_at_the_stated_level(severity, decibels):
    mixed = load_degradation("talker", severity)(white(), 16000, "a", talker=3 * white(1, seed=1))
    assert snr(white(), mixed) == pytest.approx(decibels, abs=0.2)


def test_the_competing_talker_is_another_speaker(tmp_path):
    data = DataDir.read(tone_data_dir(tmp_path, ["a"], 30, 0))
    chosen = competing_talkers(data)
    assert all(data["utt2spk"][key] != data["utt2spk"][other.key] for key, other in chosen.items())
    assert len({other.key for other in chosen.values()}) > 10


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
@pytest.mark.parametrize("name", ["g711", "gsm", "opus", "mp3"])
def test_a_codec_keeps_length_and_alignment_and_gets_worse_with_severity(name, rate, has_ffmpeg):
    clean, snrs = speech(rate), []
    for severity in (1, 4):
        coded = load_degradation(name, severity)(clean, rate, "a")
        lag = signal.correlate(coded, clean).argmax() - len(clean) + 1
        assert len(coded) == len(clean) and abs(lag) <= rate / 8000
        snrs.append(snr(clean, coded))
    assert 45 > snrs[0] > snrs[1] + 1


def test_g711_gives_only_mu_law_s_levels(has_ffmpeg):
    levels = {
        sign * (((2 * step + 33) << segment) - 33) * 4 for sign in (1, -1) for segment in range(8) for step in range(16)
    }
    assert set(load_degradation("g711", 1)(white(1, 8000), 8000) * 32768) <= levels


def test_the_key_seeds_it_and_the_scale_stays_the_caller_s():
    loss, clean = pickle.loads(pickle.dumps(load_degradation("packet_loss", 4))), vowel(2)
    assert (loss(clean, 8000, "a") == loss(clean, 8000, "a")).all() and (
        loss(clean, 8000, "a") != loss(clean, 8000, "b")
    ).any()
    np.testing.assert_allclose(loss(clean / 32768, 8000, "a") * 32768, loss(clean.astype("int16"), 8000, "a"))


def test_a_noise_and_a_room_can_be_called_on_arrays(tmp_path):
    clean = white(2, 8000)
    noise = pickle.loads(
        pickle.dumps(pyfront.load_noise(write_wav(tmp_path / "hiss.wav", 9e4 * white(9, 8000, 1) / 9), 10))
    )
    assert snr(clean, noise(clean, 8000, "a")) == pytest.approx(10, abs=0.3)
    response = np.r_[1, 0.1 * np.random.RandomState(0).randn(3999) * np.exp(-np.arange(3999) / 400)]
    wet = pyfront.load_room(write_wav(tmp_path / "room.wav", 30000 * response, subtype="FLOAT"))(clean, 8000)
    assert np.corrcoef(wet, np.convolve(clean, response)[: len(clean)])[0, 1] > 0.999


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["opsu"], "did you mean 'opus'"), (["opus:5"], "severities 1 to 4"), (["gone.yaml"], "no such file")],
)
def test_a_bad_choice_is_refused(words, cause):
    with pytest.raises(PyfrontError, match=cause):
        chosen_degradations(words)


def test_a_user_s_function_and_suite_degrade_a_data_dir_alike_for_any_number_of_jobs(tmp_path):
    data = tone_data_dir(tmp_path / "clean", ["a"], 4, 0)
    (tmp_path / "hiss.py").write_text(
        "def degrade(samples, rate, severity, rng):\n    return samples + severity * 1e-3 * rng.randn(len(samples))\n"
    )
    (tmp_path / "own.yaml").write_text("version: 3\ndegradations: {loud: {type: hiss.py, severities: [20]}}\n")
    chosen, sounds = f"--degradations={tmp_path}/hiss.py:2 {tmp_path}/own.yaml talker:4", []
    for jobs in (1, 2):
        run(ROOT / "steps/add_noise.sh", chosen, f"--nj={jobs}", data, "-", tmp_path / f"{jobs}/out")
        made = DataDir.read(tmp_path / f"{jobs}/out")
        sounds.append({key: soundfile.read(path)[0] for key, path in made["wav.scp"].items()})
    np.testing.assert_equal(*sounds)
    assert {made.condition(key)[0] for key in made.utterances} == {
        "hiss (severity 2)", "loud (severity 1)", "talker (severity 4)"
    }  # fmt: skip
    clean = soundfile.read(data / "wav/s00-000.wav")[0]
    assert [np.std(sounds[0][f"s00-000-out-{name}"] - clean) for name in ("hiss-2", "loud-1")] == pytest.approx(
        [0.002, 0.02], rel=0.05
    )


def test_augmentation_follows_a_degradation_s_change_of_speed():
    frontend, clean = pyfront.load_frontend("mfcc"), vowel(2)
    augmenter = Augmenter(Augmentation(degraded=1, degradations="faster:4"), frontend, clean / clean.std())
    samples, factor = augmenter.samples(clean, np.random.RandomState(0))
    assert factor == pytest.approx(2) and len(samples) == len(clean) / 2
