"""Fetching ahead changes no item, and holds little."""

import numpy as np
import pytest

from pyfront.steps.parts import prefetched


@pytest.mark.parametrize(("recording", "ahead"), [(1000, 32), (100_000, 3), (10_000_000, 1)])
def test_what_is_fetched_ahead_is_bounded_by_the_recordings_behind_its_segments(recording, ahead):
    fetched = []

    def segments():
        for number in range(50):
            fetched.append(number)
            yield number, np.empty(recording, np.float32)[:100]

    items = prefetched(segments(), lambda item: item[1])
    assert next(items)[0] == 0 and len(fetched) == ahead
    assert [number for number, _ in items] == list(range(1, 50))
