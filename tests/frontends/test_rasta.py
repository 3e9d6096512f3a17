import numpy as np
import pytest
import slow
from helpers import vowel
from scipy import signal

from pyfront import load_frontend


@pytest.mark.parametrize("compression", ["log", "j"])
def test_features_follow_icsis_steps(compression):
    samples = vowel(0.3)
    power = np.array([np.abs(np.fft.rfft(f * np.hamming(200), 256)) ** 2 for f in slow.frames(samples, 200, 0)])
    centres = np.linspace(0, 6 * np.arcsinh(4000 / 600), 17)
    places = 6 * np.arcsinh(np.arange(129) * 31.25 / 600)
    bands = power @ np.array([[10 ** min(0, z - c + 0.5, -2.5 * (z - c - 0.5)) for c in centres] for z in places])
    x = np.log(bands) if compression == "log" else np.log(1 + 1e-6 * bands)
    y = np.zeros_like(x)
    for t in range(4, len(x)):
        y[t] = 0.94 * y[t - 1] + 0.2 * x[t] + 0.1 * x[t - 1] - 0.1 * x[t - 3] - 0.2 * x[t - 4]
    f2 = (600 * np.sinh(centres / 6)) ** 2
    loudness = (np.exp(y) * (f2 / (f2 + 1.6e5)) ** 2 * (f2 + 1.44e6) / (f2 + 9.61e6)) ** 0.33
    loudness[:, 0], loudness[:, -1] = loudness[:, 1], loudness[:, -2]
    expected = [slow.all_pole_cepstrum(np.fft.irfft(row)[:9], 10)[1:] * np.arange(1, 10) ** 0.6 for row in loudness]
    np.testing.assert_allclose(load_frontend("rasta_plp", compression=compression)(samples), expected, atol=1e-4)


def test_log_rasta_ignores_a_gain_and_nearly_ignores_a_tilt():
    samples, rasta, plain = vowel(1), load_frontend("rasta_log"), load_frontend("plp", cepstral_lifter=0, use_c0=False)
    np.testing.assert_allclose(rasta(0.1 * samples), rasta(samples), atol=1e-4)
    tilted = signal.lfilter([1, -0.7], [1], samples)
    assert np.abs(rasta(tilted) - rasta(samples)).mean() < np.abs(plain(tilted) - plain(samples)).mean() / 4
