"""Random streams are NumPy's own, and those of the release."""

import hashlib

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from pyfront.arrays import seeded


@settings(max_examples=30)
@given(st.integers())
def test_a_stream_is_that_of_numpy_for_the_names_hash(number):
    theirs = np.random.RandomState(np.frombuffer(hashlib.sha256(f"dither\0{number}".encode()).digest(), "<u4"))
    ours = seeded("dither", number)
    seeded("another").rand()
    np.testing.assert_array_equal(ours.standard_normal(701), theirs.standard_normal(701))
