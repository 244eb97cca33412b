"""Cars at their chargers. No price stops a car from charging once it needs all the time that is left."""

from __future__ import annotations

import heapq
from collections import defaultdict
from dataclasses import dataclass, fields

import numpy as np

from cosim_models.arrays import Array
from cosim_models.dispatch.needs import Needs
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

    def charge_points(self, place_of_car: np.ndarray) -> np.ndarray:
        """The fewest that serve the cars, and which each uses. Those that follow each other at one place share one."""
        first_s, last_s = np.full(len(place_of_car), np.inf), np.full(len(place_of_car), -np.inf)
        np.minimum.at(first_s, self.car, self.arrival_s)
        np.maximum.at(last_s, self.car, self.departure_s)
        point_of_car, free_from = np.arange(len(place_of_car)), defaultdict[int, list[tuple[float, int]]](list)
        for car in np.argsort(first_s):
            points = free_from[place_of_car[car]]
            if points and points[0][0] <= first_s[car]:
                point_of_car[car] = heapq.heappop(points)[1]
            heapq.heappush(points, (last_s[car], point_of_car[car]))
        return point_of_car


@dataclass(frozen=True)
class Discharge:
    """For cars that may feed the grid. `depth_kwh` is how far below its charge on arrival a car may be taken."""

    depth_kwh: float
    efficiency: float
    """Of a round trip, from the charger and back."""


class Cars:
    """A car wants full power until it is done, or if `evenly`, one power until it leaves.

    A car that arrived before time 0 has charged in that way until then.
    """

    def __init__(self, sessions: Sessions, evenly: bool, discharge: Discharge | None = None) -> None:
        self.sessions = sessions = sessions.take(np.argsort(sessions.arrival_s, kind="stable"))
        self._evenly, self._discharge = evenly, discharge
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
        if self._discharge:
            spare_kwh = (
                np.minimum(full_kw * later_h, sessions.energy_kwh[rows] + self._discharge.depth_kwh) - needed_kwh
            )
            least_kwh = least_kwh - np.clip(spare_kwh * self._discharge.efficiency, 0, full_kw * now_h)
        return sessions.car[rows], (wanted_kwh * per_h, least_kwh * per_h, most_kwh * per_h)

    def advance(self, time_s: float, step_s: float, power_kw: Array) -> None:
        end_s = time_s + step_s
        rows = self._present(end_s)
        if self._discharge:
            power_kw = np.where(power_kw < 0, power_kw / self._discharge.efficiency, power_kw)
        needed_kwh = self.needed_kwh[rows] - power_kw * (step_s / HOUR_S)
        self.needed_kwh[rows] = needed_kwh
        self._arrived += len(rows) - len(self._charging)
        is_busy = (needed_kwh > _DUST_KWH) | bool(self._discharge)
        self._charging = rows[(self.sessions.departure_s[rows] > end_s) & is_busy]

    def needs(self, times_s: Array) -> Needs:
        """A car's store is minus what it lacks. A stay that is too short for its energy needs what full power gives."""
        sessions, rows, periods = self.sessions, self._present(times_s[-1]), len(times_s) - 1
        arrival_s, departure_s = np.maximum(sessions.arrival_s[rows], times_s[0]), sessions.departure_s[rows]
        full_mw, span_s = sessions.power_kw[rows] / 1000, times_s[1] - times_s[0]
        needed_mwh = np.minimum(self.needed_kwh[rows] / 1000, full_mw * (departure_s - arrival_s) / HOUR_S)
        cars, car = np.unique(sessions.car[rows], return_inverse=True)
        first = ((arrival_s - times_s[0]) // span_s).astype(int)
        counts = np.minimum(np.ceil((departure_s - times_s[0]) / span_s).astype(int), periods) - first
        stay = np.repeat(np.arange(len(rows)), counts)
        period = first[stay] + np.arange(len(stay)) - np.repeat(np.cumsum(counts) - counts, counts)
        there_s = np.minimum(departure_s[stay], times_s[period + 1]) - np.maximum(arrival_s[stay], times_s[period])
        deepest_mwh = needed_mwh
        if self._discharge:
            deepest_mwh = np.maximum(needed_mwh, (sessions.energy_kwh[rows] + self._discharge.depth_kwh) / 1000)
        later_mwh = full_mw[stay] * np.maximum(departure_s[stay] - times_s[period + 1], 0) / HOUR_S

        def table(period: np.ndarray, car: np.ndarray, values: Array) -> np.ndarray:
            return np.bincount(period * len(cars) + car, values, periods * len(cars)).reshape(periods, len(cars))

        most_mw = table(period, car[stay], full_mw[stay] * there_s / span_s)
        is_there = sessions.arrival_s[rows] < times_s[0]
        return Needs(
            least_mw=-most_mw if self._discharge else 0.0,
            most_mw=most_mw,
            stored_mwh=-np.bincount(car, needed_mwh * is_there, len(cars)),
            lowest_mwh=-table(period, car[stay], np.minimum(later_mwh, deepest_mwh[stay])),
            used_mwh=table(first, car, needed_mwh * ~is_there),
            discharged=1 / self._discharge.efficiency if self._discharge else 1.0,
            may_fall_short=True,
            devices=cars,
        )

    def _present(self, end_s: float) -> np.ndarray:
        """The stays that were charging, and those that begin before this time."""
        return np.append(self._charging, np.arange(self._arrived, np.searchsorted(self.sessions.arrival_s, end_s)))
