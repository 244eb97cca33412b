"""Cars at their chargers. No price stops a car from charging once it needs all the time that is left."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from cosim_models.arrays import Array
from cosim_models.times import HOUR_S

_DUST_KWH = 1e-12


@dataclass(frozen=True)
class Sessions:
    """A value for each stay at a charger. Times are from the run's start, and energy is metered at the charger."""

    car: np.ndarray
    arrival_s: Array
    departure_s: Array
    energy_kwh: Array
    power_kw: Array

    def __len__(self) -> int:
        return len(self.car)

    def take(self, rows: np.ndarray) -> Sessions:
        return Sessions(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def most_kwh(self) -> Array:
        """What full power gives over the whole stay."""
        return self.power_kw * (self.departure_s - self.arrival_s) / HOUR_S


class Cars:
    """A car wants full power until it is done, or if `evenly`, one power until it leaves.

    A car that arrived before time 0 has charged in that way until then.
    """

    def __init__(self, sessions: Sessions, evenly: bool) -> None:
        self.sessions = sessions = sessions.take(np.argsort(sessions.arrival_s, kind="stable"))
        self._evenly = evenly
        self.needed_kwh = sessions.energy_kwh.astype(float)
        self._arrived, self._charging = 0, np.zeros(0, int)
        if (before_s := -sessions.arrival_s.min(initial=0.0)) > 0:
            self.advance(-before_s, before_s, self.bounds_kw(-before_s, before_s)[1][0])

    @property
    def wanted_kwh(self) -> float:
        """What the cars that are there still need."""
        return float(self.needed_kwh[self._charging].sum())

    def bounds_kw(self, time_s: float, step_s: float) -> tuple[np.ndarray, tuple[Array, Array, Array]]:
        """The car of each stay within this step; and what it wants, the least and the most."""
        sessions, rows, end_s = self.sessions, self._present(time_s + step_s), time_s + step_s
        departure_s, full_kw, needed_kwh = sessions.departure_s[rows], sessions.power_kw[rows], self.needed_kwh[rows]
        left_h = np.maximum(departure_s - np.maximum(sessions.arrival_s[rows], time_s), 0) / HOUR_S
        later_h = np.maximum(departure_s - end_s, 0) / HOUR_S
        now_h, per_h = left_h - later_h, HOUR_S / step_s
        wanted_kwh = most_kwh = np.minimum(needed_kwh, full_kw * now_h)
        least_kwh = np.minimum(np.maximum(needed_kwh - full_kw * later_h, 0), most_kwh)
        if self._evenly:
            wanted_kwh = np.clip(needed_kwh * now_h / np.maximum(left_h, 1e-12), least_kwh, most_kwh)
        return sessions.car[rows], (wanted_kwh * per_h, least_kwh * per_h, most_kwh * per_h)

    def advance(self, time_s: float, step_s: float, power_kw: Array) -> None:
        end_s = time_s + step_s
        rows = self._present(end_s)
        needed_kwh = self.needed_kwh[rows] - power_kw * (step_s / HOUR_S)
        self.needed_kwh[rows] = needed_kwh
        self._arrived += len(rows) - len(self._charging)
        self._charging = rows[(self.sessions.departure_s[rows] > end_s) & (needed_kwh > _DUST_KWH)]

    def _present(self, end_s: float) -> np.ndarray:
        """The stays that were charging, and those that begin before this time."""
        return np.append(self._charging, np.arange(self._arrived, np.searchsorted(self.sessions.arrival_s, end_s)))
