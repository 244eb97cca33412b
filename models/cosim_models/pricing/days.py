"""Random days of delta prices (De Zotti et al. 2020, section IV-A)."""

from __future__ import annotations

import numpy as np

from cosim_models.arrays import Array
from cosim_models.consumers.pool import PriceScale
from cosim_models.times import HOURS


def random_price_day(rng: np.random.Generator, scale: PriceScale) -> Array:
    """Prices of either sign, uniform between the dead band and the cap, and moved a little to sum to zero."""
    while True:
        signs, sizes = rng.choice([-1.0, 1.0], HOURS), rng.uniform(scale.dead_band, scale.cap, HOURS)
        excess = signs @ sizes
        room = np.where(signs * excess > 0, sizes - scale.dead_band, scale.cap - sizes)
        # Only a day that is nearly neutral already is kept, so that the sizes stay close to uniform.
        if abs(excess) <= 0.1 * room.sum():
            return signs * sizes - excess * room / room.sum()
