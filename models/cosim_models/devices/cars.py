"""Cars at their chargers. No price stops a car from charging once it needs all the time that is left."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from cosim_models.arrays import Array
from cosim_models.times import HOUR_S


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
    """With no price a car charges at full power until it is done, or if `evenly`, at one power until it leaves.

    A car that arrived before time 0 has charged in that way until then.
    """

    def __init__(self, sessions: Sessions, evenly: bool) -> None:
        self.sessions = sessions = sessions.take(np.argsort(sessions.arrival_s, kind="stable"))
        self._evenly = evenly
        self.needed_kwh = np.tile(sessions.energy_kwh, (2, 1))
        """What each session still needs: under the prices, and with no price."""
        self._arrived = int(np.searchsorted(sessions.arrival_s, 0.0))
        self._charging = np.arange(self._arrived)
        self._charge(sessions.arrival_s.min(initial=0.0), 0.0, np.zeros(self._arrived))

    @property
    def owed_kwh(self) -> float:
        """What the cars that are still there lack, against no price."""
        priced_kwh, unpriced_kwh = self.needed_kwh[:, self._charging]
        return float((priced_kwh - unpriced_kwh).sum())

    def advance(self, time_s: float, step_s: float, push: Array, car_group: np.ndarray) -> Array:
        """For each group: its power under its push, that with no price, and its room to fall and to rise."""
        arrived = int(np.searchsorted(self.sessions.arrival_s, time_s + step_s))
        if arrived > self._arrived:
            self._charging, self._arrived = np.append(self._charging, np.arange(self._arrived, arrived)), arrived
        group = car_group[self.sessions.car[self._charging]]
        by_car_kw = self._charge(time_s, time_s + step_s, push[group]) * (HOUR_S / step_s)
        return np.array([np.bincount(group, kw, len(push)) for kw in by_car_kw], float)

    def _charge(self, begin_s: float, end_s: float, push: Array) -> Array:
        sessions, rows = self.sessions, self._charging
        departure_s, full_kw, needed_kwh = sessions.departure_s[rows], sessions.power_kw[rows], self.needed_kwh[:, rows]
        left_h = np.maximum(departure_s - np.maximum(sessions.arrival_s[rows], begin_s), 0) / HOUR_S
        later_h = np.maximum(departure_s - end_s, 0) / HOUR_S
        now_h = left_h - later_h
        rate_kw = np.tile(full_kw, (2, 1))
        if self._evenly:
            np.divide(needed_kwh, left_h, out=rate_kw, where=needed_kwh < full_kw * left_h)
        most_kwh = np.minimum(needed_kwh, full_kw * now_h)
        least_kwh = np.clip(needed_kwh - full_kw * later_h, 0, most_kwh)
        unpushed_kwh = np.clip(rate_kw[0] * now_h, least_kwh[0], most_kwh[0])
        rate_kw[0] += push * np.where(push > 0, full_kw - rate_kw[0], rate_kw[0])
        taken_kwh = np.clip(rate_kw * now_h, least_kwh, most_kwh)
        self.needed_kwh[:, rows] = needed_kwh = needed_kwh - taken_kwh
        self._charging = rows[(later_h > 0) & needed_kwh.any(axis=0)]
        return np.array([*taken_kwh, unpushed_kwh - least_kwh[0], most_kwh[0] - unpushed_kwh])
