"""The figures that explain the methods show what the papers say of them."""

import numpy as np
import pytest
from helpers import vowel

from pyfront import load_frontend
from pyfront.corpus.noises import load_noise
from pyfront.dsp.windows import Window, effective_length
from pyfront.io.audio import read_audio_file
from pyfront.recognition.system import load_system
from pyfront.report import illustrations


def at(curve, hertz):
    return curve[round(hertz / 4000 * (len(curve) - 1))]


def test_the_ddr_taper_uncovers_the_weak_tone_and_blurs_the_close_one():
    curves = illustrations.three_tones({"hamming": Window(), "ddr": Window("asymmetric", "ddr_hamming", 2.31)}, 200)
    assert [at(curves["ddr"], hertz) for hertz in (1000, 1250, 2500)] == pytest.approx([0, -20, -60], abs=0.5)
    assert at(curves["ddr"], 2000) < -80 and curves["hamming"][500:525].max() > -60
    assert at(curves["ddr"], 1100) > at(curves["hamming"], 1100) + 15


def test_effective_lengths_are_the_textbook_s():
    lengths = [effective_length(Window(name).values(1000)) for name in ("rectangular", "hamming", "hanning")]
    assert lengths == pytest.approx([1000, 1000 / 1.36, 1000 / 1.5], rel=0.005)


def test_both_envelopes_peak_at_the_formants_and_carry_the_frame_s_power():
    spectrum, *envelopes = illustrations.lpc_envelopes(load_frontend("mel_lpc"), vowel().astype(np.float32)).values()
    for envelope in envelopes:
        hertz = np.linspace(0, 4000, len(envelope))
        for formant in (500, 1500, 2500):
            near = np.abs(hertz - formant) < 400
            assert hertz[near][envelope[near].argmax()] == pytest.approx(formant, abs=70)
        assert np.mean(10 ** (envelope / 10)) == pytest.approx(np.mean(10 ** (spectrum / 10)), rel=0.05)


def test_hase_lowers_the_sweeping_siren_by_the_paper_s_10_db_and_not_a_slow_one(shared):
    frontend, drops = load_frontend("amfcc", preemphasis_coefficient=0), []
    noises = {name: load_noise(name, None, 8000)[:24000] for name in ("sweeping_siren", "siren")}
    for path in sorted(shared.glob("corpora/fsdd/recordings/[159]_*_15.wav")):
        panels = illustrations.hase_spectra(frontend, read_audio_file(path).samples[:, 0], noises)
        drops.append([panels[name]["Fourier"].max() - panels[name]["HASE"].max() for name in noises])
    sweeping, slow = np.median(drops, axis=0)
    assert sweeping == pytest.approx(10, abs=1.5) and slow < 0


@pytest.mark.parametrize("name", ["ras_cmn", "ras_cmn_delta", "ras_cmn@transforms.0.per=speaker"])
def test_a_system_s_features_are_shown_with_its_normalisation(name):
    raw = load_frontend(load_system("ras_cmn").frontend)(vowel())
    shown = illustrations.after_transforms(load_system(name).pipeline, raw)
    np.testing.assert_allclose(shown, raw - raw.mean(axis=0), atol=1e-3)
