"""From the TSO's and the DSO's price to how hard each device is pushed."""

from __future__ import annotations

import numpy as np

from cosim_models.arrays import Array
from cosim_models.lag import Lag

DELAY_CLASSES = 32  # devices share their delays, so that what must be remembered does not grow with their number


def deal(count: int, shares: Array) -> np.ndarray:
    """A site for each device, so that each site has its share to within one."""
    return np.searchsorted(np.cumsum(shares) / np.sum(shares), (np.arange(count) + 0.5) / count)


class Steering:
    """Devices with one site and one delay form a group, and get one push: from -1 for the least consumption, to 1."""

    def __init__(self, device_site: np.ndarray, step_s: float, lag_s: float, random_delay_s: float, seed: int) -> None:
        classes = DELAY_CLASSES if random_delay_s else 1
        keys = device_site * classes + np.random.default_rng(seed).integers(classes, size=len(device_site))
        groups, self.device_group = np.unique(keys, return_inverse=True)
        self.group_site, delay_class = np.divmod(groups, classes)
        self._lag = Lag(step_s, lag_s, random_delay_s * (delay_class + 0.5) / classes, np.zeros((2, 1)))

    def push(self, tso: float, follows_tso: Array, dso: Array) -> Array:
        """From what each operator asks of each site: each group's mean push over a step, and that of the TSO alone."""
        both = np.clip(tso * follows_tso + dso, -1, 1)[self.group_site]
        return self._lag.step([both, np.full_like(both, tso)])
