"""A resource's running figures."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim_models.arrays import Array
from cosim_models.steering import Accounts

_NOTICEABLE_MW = 1e-7


class Figures:
    """Peaks and energies are those of the resource, of its twin, and of the twin that hears no tariff either."""

    def __init__(self, sites: int) -> None:
        self.accounts = Accounts()
        self.peak_mw, self.energy_mwh = [0.0] * 3, [0.0] * 3
        self.unserved_mwh = 0.0
        self.tso_gain = 0.0
        """The worth at the TSO's price of the change from being left alone, which no tariff or priority can alter."""
        self._site_mwh, self._moved_mwh, self._moved_h = np.zeros((3, sites))

    def add(self, powers_mw: tuple[float, float, float], span_h: float) -> None:
        for which, mw in enumerate(powers_mw):
            if abs(mw) > self.peak_mw[which]:
                self.peak_mw[which] = abs(mw)
            self.energy_mwh[which] += mw * span_h

    def add_sites(self, site_mw: np.ndarray, site: np.ndarray, by_dso_mw: Any, span_h: float) -> None:
        """`by_dso_mw` is how far the DSO has moved each device from what it would have drawn."""
        self._site_mwh += span_h * np.abs(site_mw)
        if np.ndim(by_dso_mw):
            moved_mw = np.bincount(site, by_dso_mw, len(site_mw))
            self._moved_mwh += span_h * moved_mw
            self._moved_h += span_h * (moved_mw > _NOTICEABLE_MW)

    def by_site(self) -> dict[str, Array]:
        return {"energy_mwh": self._site_mwh, "moved_by_dso_mwh": self._moved_mwh, "time_moved_s": 3600 * self._moved_h}
