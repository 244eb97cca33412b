"""The DSO's push that keeps a feeder within its limits in the coming step, from what its devices offer."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cosim_models.pricing.dso_sensitivity import OnConflict, needed_effort
from cosim_models.steering import power_at, resolve

_HALVINGS = 20
_ROUNDING_MW = 1e-9


class Offers(NamedTuple):
    """What the clusters can do in the coming step."""

    devices_mw: np.ndarray
    """(connections, feeders, clusters, PUSHES): the change from the devices' present power at each push."""
    tso_push: np.ndarray
    """(connections,): what the TSO asks of them."""
    consumers_mw: np.ndarray
    """(feeders, clusters): what a full push changes the feeders' own loads by."""

    def change_mw(self, dso_push: np.ndarray) -> np.ndarray:
        """(feeders, clusters), as `dso_push` is. The DSO plans as if it had priority."""
        push = resolve(self.tso_push[:, None, None], dso_push, tso_first=False).push
        least_mw, wanted_mw, most_mw = np.moveaxis(self.devices_mw, -1, 0)
        return power_at(push, wanted_mw, least_mw, most_mw).sum(axis=0) + dso_push * self.consumers_mw


def needed_push(
    now_pu: np.ndarray,
    pu_per_mw: np.ndarray,
    offers: Offers,
    most: float,
    low_pu: ArrayLike,
    high_pu: ArrayLike,
    on_conflict: OnConflict,
) -> np.ndarray:
    """(feeders, clusters): the least push, of a size up to `most`, with which the coming step is within the limits.

    `needed_effort` shares out the MW, and each cluster's push is then read off its offers, which need not be straight.
    """
    low = np.zeros_like(offers.consumers_mw)
    unpriced_mw = offers.change_mw(low)
    coming_pu = now_pu + unpriced_mw @ pu_per_mw.T
    if not ((coming_pu < low_pu) | (coming_pu > high_pu)).any():
        return low
    room_mw = np.array([offers.change_mw(low + push) - unpriced_mw for push in (-most, most)])
    flexible_mw = np.abs(room_mw).max(axis=0)
    bounds = room_mw / np.where(flexible_mw > 0, flexible_mw, np.inf)
    wanted_mw = flexible_mw * needed_effort(coming_pu, pu_per_mw, flexible_mw, low_pu, high_pu, bounds, on_conflict)
    side = np.sign(wanted_mw) * (np.abs(wanted_mw) > _ROUNDING_MW)
    high = most * side
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        enough = side * (offers.change_mw(middle) - unpriced_mw - wanted_mw) >= -_ROUNDING_MW
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    # The least push against the TSO overrules it wholly, so clusters are given back to it while the limits hold.
    for cluster in np.flatnonzero(((high * offers.tso_push[:, None, None]) < 0).any(axis=(0, 1))):
        trial = high * (np.arange(high.shape[1]) != cluster)
        coming_pu = now_pu + offers.change_mw(trial) @ pu_per_mw.T
        high = np.where(((coming_pu < low_pu) | (coming_pu > high_pu)).any(axis=1, keepdims=True), high, trial)
    return high
