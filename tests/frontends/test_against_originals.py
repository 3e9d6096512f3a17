"""The baselines against the stored outputs of the programs that they are named after."""

import numpy as np
import pytest
import soundfile
from helpers import vowel
from scipy import signal

from pyfront import PyfrontError, load_frontend
from pyfront.dsp.etsi_cepstrum import remove_offset
from pyfront.dsp.etsi_vad import with_hangover
from pyfront.dsp.etsi_wiener import denoise
from pyfront.recognition.system import load_system
from pyfront.transforms.deltas import Deltas
from pyfront.transforms.pipeline import Pipeline

RECORDINGS = ("MCO_8ZA-clean1", "MCO_942A-N3_SNR0", "MCT_3O1A-N2_SNR10")
TOLERANCES = {"es201108": 1e-3, "es202050": 5e-3, "icsi_rasta": 1e-4, "kim_pncc": 1e-4}


def stored(shared, name, recording, array):
    with np.load(shared / "reference/baselines" / f"{name.removeprefix('kim_')}.npz") as arrays:
        return arrays[f"{recording}/{array}"]


def samples_of(shared, recording):
    return soundfile.read(shared / "reference/kaldi/wav" / f"{recording}.wav", dtype="int16")[0]


@pytest.mark.parametrize("recording", RECORDINGS)
@pytest.mark.parametrize(
    ("name", "array", "options"),
    [
        ("es201108", "features", {}),
        ("es202050", "features", {}),
        ("es202050", "no_equaliser", {"blind_equalisation": False}),
        ("es202050", "wiener_only", {"blind_equalisation": False, "waveform_processing": False}),
        ("icsi_rasta", "log_25ms", {}),
        ("icsi_rasta", "j_25ms", {"compression": "j"}),
        ("icsi_rasta", "log_20ms", {"frame_length": 20, "num_ceps": 9}),
        ("icsi_rasta", "j_20ms", {"compression": "j", "frame_length": 20, "num_ceps": 9}),
        ("kim_pncc", "features_8k", {}),
        ("kim_pncc", "before_cmn_8k", {"subtract_mean": False}),
        ("kim_pncc", "features_16k", {"sample_frequency": 16000}),
    ],
)
def test_features_are_the_original_s(shared, recording, name, array, options):
    wide = array.endswith("16k")
    samples = stored(shared, name, recording, "input_16k") if wide else samples_of(shared, recording)
    ours, theirs = load_frontend(name, **options)(samples), stored(shared, name, recording, array)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=TOLERANCES[name], strict=True)


def test_the_denoised_waveform_is_etsi_s(shared):
    ours = remove_offset(denoise(samples_of(shared, RECORDINGS[2]).astype(np.float32)).samples, 1 - 1 / 1024)
    np.testing.assert_allclose(ours, stored(shared, "es202050", RECORDINGS[2], "denoised"), rtol=0, atol=0.05)


def features_of(system, samples):
    system = load_system(system)
    return system.pipeline.apply(load_frontend(system.frontend)(samples))


@pytest.mark.parametrize("recording", RECORDINGS)
def test_the_system_afe_blends_the_energy_and_keeps_the_frames_that_etsi_marks(shared, recording):
    features, kept, _ = features_of("afe", samples_of(shared, recording))
    np.testing.assert_array_equal(kept, np.flatnonzero(stored(shared, "es202050", recording, "vad")))
    theirs = stored(shared, "es202050", recording, "features")
    statics = np.column_stack([theirs[:, :12], 0.6 * theirs[:, 12] / 23 + 0.4 * theirs[:, 13]])
    np.testing.assert_allclose(features, Deltas((4, 2)).apply(statics)[kept], rtol=0, atol=TOLERANCES["es202050"])


@pytest.mark.parametrize(
    ("system", "name", "array", "columns"),
    [
        ("es201108", "es201108", "features", [*range(12), 13]),
        ("rasta_log", "icsi_rasta", "log_25ms", range(1, 10)),
        ("rasta_j", "icsi_rasta", "j_25ms", range(1, 10)),
        ("pncc", "kim_pncc", "features_8k", range(13)),
    ],
)
def test_the_other_systems_start_from_the_original_s_features(shared, system, name, array, columns):
    ours = features_of(system, samples_of(shared, RECORDINGS[2])).features[:, : len(columns)]
    theirs = stored(shared, name, RECORDINGS[2], array)[:, list(columns)]
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=TOLERANCES[name])


@pytest.mark.parametrize("name", ["afe", "auditory", "pncc"])
def test_a_released_type_keeps_its_name_though_the_system_of_that_name_has_moved(name):
    assert load_frontend(name) == load_frontend({"type": name}) != load_frontend(load_system(name).frontend)


@pytest.mark.parametrize(
    ("start", "length", "first", "last"),
    [(40, 2, 0, -1), (40, 3, 36, 44), (40, 4, 36, 63), (10, 4, 6, 60)],
    ids=["too short", "short", "long", "early"],
)
def test_a_burst_keeps_the_flag_up_for_its_hangover(start, length, first, last):
    """A buffer of seven sees three of the burst's rows from 4 before it, and until its third last."""
    active = np.zeros(100, bool)
    active[start : start + length] = True
    assert np.flatnonzero(with_hangover(active)).tolist() == list(range(first, last + 1))


def test_digital_silence_at_the_start_gives_zeros_and_changes_nothing_after_it():
    frontend = load_frontend("es202050", speech_flag=True)
    late = frontend(np.concatenate([np.zeros(800), vowel(1)]))
    assert not late[:10].any()
    np.testing.assert_array_equal(late[10:], frontend(vowel(1)))


@pytest.mark.parametrize("name", ["es201108", "es202050"])
def test_etsi_s_front_ends_bring_other_rates_to_their_own(name):
    narrow = np.convolve(vowel(1), [0.25, 0.5, 0.25], "same")  # little is left where the resampler cuts
    wide = load_frontend(name, sample_frequency=16000)(signal.resample(narrow, 16000))
    expected = load_frontend(name)(narrow)
    assert wide.shape == expected.shape and np.linalg.norm(wide - expected) < 0.02 * np.linalg.norm(expected)
    assert len(load_frontend(name, sample_frequency=11025)(vowel()[:275])) == 1
    with pytest.raises(PyfrontError, match="frames of 25 ms"):
        load_frontend(name, frame_length=20)


def test_flags_and_columns_that_do_not_fit():
    features = np.zeros((3, 2), np.float32)
    assert Pipeline.from_settings(["keep_flagged"]).apply(features).frames.tolist() == [0, 1, 2]
    for step in (
        {"type": "keep_flagged", "column": 2},
        *({"type": "drop_columns", "columns": c} for c in ([2], [0, 1])),
    ):
        with pytest.raises(PyfrontError, match=step["type"]):
            Pipeline.from_settings([step]).apply(features)
