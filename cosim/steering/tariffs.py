"""The tariffs that a resource is on, added up: their prices over time, and its bill."""

from __future__ import annotations

import calendar
import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any, Self

import numpy as np

from cosim.component import Context, Inputs
from cosim.errors import InputError
from cosim.steering.rows import Rows
from cosim.units import nanoseconds
from cosim_models.arrays import Array
from cosim_models.dispatch.capacity import CapacityCharge, Peaks
from cosim_models.times import DAY_S, HOUR_S

_LEAST_PERIOD_S, _LONGEST_PERIOD_S = 300.0, HOUR_S


class Prices:
    """For a kWh: to import, to export, and the part of the first that is the DSO's."""

    def __init__(self, terms: list[Mapping[str, Any]], context: Context) -> None:
        self._times_s = np.unique(np.concatenate([*(each["times_s"] for each in terms), [0.0, context.duration_s]]))
        rows = [np.searchsorted(each["times_s"], self._times_s[:-1], "right") - 1 for each in terms]
        self._prices = np.sum([np.asarray(each["prices"])[:, row] for each, row in zip(terms, rows, strict=True)], 0)
        self._sums, self._is_capped = self._summed(), False
        self.highest = max(float(self._prices[0].max()), 0.0)
        self.usual = float(np.quantile(self._prices[0], 0.5, weights=np.diff(self._times_s), method="inverted_cdf"))
        steady_ns = math.gcd(nanoseconds(_LONGEST_PERIOD_S), *map(nanoseconds, self._times_s[:-1]))
        if steady_ns % nanoseconds(context.step_s):  # longer periods would drift against the prices
            steady_ns = 0
        period_s = max(steady_ns / 1e9, min(_LEAST_PERIOD_S, context.duration_s / 12))
        self.period_s = context.step_s * max(round(period_s / context.step_s), 1)
        """The step of a plan: as long as prices stay as they are."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def _summed(self) -> Array:
        return np.pad(np.cumsum(self._prices * np.diff(self._times_s), axis=1), ((0, 0), (1, 0)))

    def forbid_reselling(self) -> bool:
        """Or a store would earn by charging and discharging in turn. Gives whether that lowers any price."""
        if (self._prices[1] > self._prices[0]).any():
            self._prices[1] = self._prices[:2].min(axis=0)
            self._sums, self._is_capped = self._summed(), True
        return self._is_capped

    def between(self, edges_s: Array) -> Array:
        """(3, periods): the means."""
        edges_s = np.minimum(edges_s, self._times_s[-1])
        sums = np.array([np.interp(edges_s, self._times_s, row) for row in self._sums])
        return (np.diff(sums) / np.maximum(np.diff(edges_s), 1e-9)).round(9)  # so that equal prices stay equal

    def during(self, time_s: float, span_s: float) -> Array:
        row = min(int(np.searchsorted(self._times_s, time_s, "right")), len(self._times_s) - 1)
        if time_s + span_s <= self._times_s[row]:
            return self._prices[:, row - 1]
        return self.between(np.array([time_s, time_s + span_s]))[:, 0]


class Bill:
    """Each device has a meter of its own, unless `meters` says which share one, or there are so many `equal` ones."""

    def __init__(
        self, prices: Prices, capacity: CapacityCharge | None, start: datetime, meters: Any, equal: int | None
    ) -> None:
        self._prices, self._start, self._meters, self._equal = prices, start, meters, equal
        self.peaks = Peaks(capacity) if capacity else None
        self.for_energy = self.for_time_of_use = 0.0

    def add(self, time_s: float, span_h: float, power_mw: Array, rows: Rows | None = None) -> None:
        bought, sold, network = self._prices.during(time_s, span_h * HOUR_S)
        imported_mw = np.maximum(power_mw, 0)
        imported_kwh = 1000 * span_h * imported_mw.sum()
        self.for_energy += (bought - network) * imported_kwh + sold * (1000 * span_h * power_mw.sum() - imported_kwh)
        self.for_time_of_use += network * imported_kwh
        end_s = time_s + span_h * HOUR_S
        if self._equal:
            imported_mw = imported_mw.sum(keepdims=True) / self._equal
        elif self.peaks and rows:
            imported_mw = rows.by_device(imported_mw)
            imported_mw = imported_mw if self._meters is None else np.bincount(self._meters, imported_mw)
        while self.peaks and time_s < end_s - 1e-9:
            now = self.clock(time_s)
            within_s = min(end_s - time_s, HOUR_S - 60 * now.minute - now.second - now.microsecond / 1e6)
            hour = (now.year, now.month), now.day, (now.hour, now.fold)
            self.peaks.add(hour, within_s / month_s(now), within_s, imported_mw)
            time_s += within_s

    def clock(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(self._start.timestamp() + time_s, self._start.tzinfo)

    @property
    def for_capacity(self) -> float:
        return self.peaks.cost() * (self._equal or 1) if self.peaks else 0.0

    @property
    def total(self) -> float:
        return self.for_energy + self.for_time_of_use + self.for_capacity


class Tariffs:
    """`bills` has that of the resource, and that of its twin which does not plan."""

    def __init__(
        self, terms: Mapping[str, Mapping[str, Any]], context: Context, meters: Any, equal: int | None
    ) -> None:
        self.ports = [f"{name}_published_s" for name in terms]
        self.prices = Prices(list(terms.values()), context)
        self.horizon_s = min(each["horizon_s"] for each in terms.values())
        charging = [name for name, each in terms.items() if each["capacity"]]
        if len(charging) > 1:
            raise InputError(f"{' and '.join(charging)} both have a capacity charge. Keep one.", key="steered_by")
        self.capacity = CapacityCharge(**terms[charging[0]]["capacity"]) if charging else None
        self.bills = [Bill(self.prices, self.capacity, context.start, meters, equal) for _ in range(2)]
        self.published_s = -1.0
        """When the prices that it has heard were published, or -1 until it has heard them all."""

    def hear(self, inputs: Inputs) -> None:
        self.published_s = min(inputs.get(port, -1.0) for port in self.ports)


def month_s(moment: datetime) -> float:
    return calendar.monthrange(moment.year, moment.month)[1] * DAY_S
