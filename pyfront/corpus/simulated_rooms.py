"""Rooms to train in: boxes of random size and reverberation, from pyroomacoustics."""

from functools import lru_cache

import numpy as np

from pyfront.arrays import seeded
from pyfront.corpus.rooms import Room
from pyfront.environment import require_extra

ROOMS = 100
_SMALLEST, _LARGEST = (3, 3, 2.4), (9, 7, 4)  # metres
_FROM_WALLS = 0.5
_SABINE = 0.161  # seconds a metre
_SCATTERING = 0.3
_RAYS = 3000


@lru_cache(ROOMS)
def simulated_room(number: int, rate: int, t60_range: tuple[float, ...]) -> Room:
    """Simulate the impulse response of a random shoebox room, seeded by `number`.

    Early reflections come from the image method, and the tail from ray tracing.
    """
    require_extra("rooms", "augmentation with rooms")
    import pyroomacoustics as pra

    rng = seeded("room", str(number))
    size, t60 = rng.uniform(_SMALLEST, _LARGEST), rng.uniform(min(t60_range), max(t60_range))
    area = 2 * size @ np.roll(size, 1)
    absorption = 1 - np.exp(-_SABINE * size.prod() / (area * t60))  # Eyring's formula
    pra.constants.set("num_threads", 1)
    pra.random.seed(rng.randint(2**31))
    box = pra.ShoeBox(size, rate, materials=pra.Material(absorption, _SCATTERING), max_order=3, ray_tracing=True)
    box.set_ray_tracing(n_rays=_RAYS)
    box.add_source(rng.uniform(_FROM_WALLS, size - _FROM_WALLS))
    box.add_microphone(rng.uniform(_FROM_WALLS, size - _FROM_WALLS))
    box.compute_rir()
    return Room.of(box.rir[0][0], rate)
