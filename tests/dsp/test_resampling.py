"""Resampling gives SciPy's result, to the last bit."""

import numpy as np
import pytest
from helpers import vowel
from scipy.signal import resample_poly

from pyfront.dsp.resampling import resample


@pytest.mark.parametrize("kind", [np.float32, np.float64, np.int16])
@pytest.mark.parametrize(("rate", "new_rate"), [(16000, 8000), (8000, 16000), (22050, 8000), (8000, 11025)])
def test_a_filter_that_is_used_again_is_still_scipy_s(kind, rate, new_rate):
    samples = vowel(0.1, rate).astype(kind)
    expected = resample_poly(samples, new_rate, rate)
    for _ in range(2):
        np.testing.assert_array_equal(resample(samples, rate, new_rate), expected, strict=True)
