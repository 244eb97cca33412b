"""Batteries that serve a reserve first, then the prices, and then return to their resting charge."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cosim_models.arrays import Array
from cosim_models.dispatch.needs import Needs
from cosim_models.times import HOUR_S


@dataclass(frozen=True)
class Battery:
    """Power is at the terminals, and energy is in the cells. Pairs are for discharging, and for charging."""

    power_kw: float
    capacity_kwh: float
    efficiency: float
    """Each way."""
    resting_kwh: float
    payback_s: float
    held_kw: tuple[float, float] = (0.0, 0.0)
    """The reserve, whose power and energy no price may use."""
    held_s: float = 0.0

    @property
    def window_kwh(self) -> tuple[float, float]:
        out_kwh, in_kwh = (kw * self.held_s / HOUR_S for kw in self.held_kw)
        return out_kwh / self.efficiency, self.capacity_kwh - in_kwh * self.efficiency


class Batteries:
    def __init__(self, battery: Battery, count: int, step_s: float) -> None:
        self.battery, self._step_h = battery, step_s / HOUR_S
        self._repaid = -math.expm1(-step_s / battery.payback_s)
        self.stored_kwh = np.full(count, battery.resting_kwh)

    def bounds_kw(self, reserve_kw: float) -> Array:
        """What each wants, and the least and the most that a price can make it draw. Charging is positive."""
        return self._within(self._own_bounds_kw(reserve_kw) + reserve_kw, 0.0, self.battery.capacity_kwh)

    def needs(self) -> Needs:
        """Within the power and the energy that their reserve leaves."""
        battery = self.battery
        out_mw, in_mw = ((battery.power_kw - held) / 1000 for held in battery.held_kw)
        low_mwh, high_mwh = (kwh / 1000 for kwh in battery.window_kwh)
        return Needs(
            least_mw=-out_mw,
            most_mw=in_mw,
            stored_mwh=self.stored_kwh / 1000,
            lowest_mwh=low_mwh,
            highest_mwh=high_mwh,
            final_mwh=battery.resting_kwh / 1000,
            charged=battery.efficiency,
            discharged=1 / battery.efficiency,
        )

    def served_kw(self, power_kw: Array, reserve_kw: float) -> Array:
        """The part of each one's power in the coming step that is reserve. It falls short only when empty or full."""
        limit_kw = self._within(np.copysign(np.inf, reserve_kw), 0.0, self.battery.capacity_kwh)
        at_limit = np.isclose(power_kw, limit_kw, rtol=1e-12, atol=1e-12)
        return np.where(at_limit, np.clip(power_kw, min(reserve_kw, 0), max(reserve_kw, 0)), reserve_kw)

    def advance(self, power_kw: Array) -> None:
        battery = self.battery
        cells_kw = np.where(power_kw > 0, power_kw * battery.efficiency, power_kw / battery.efficiency)
        self.stored_kwh = np.clip(self.stored_kwh + cells_kw * self._step_h, 0.0, battery.capacity_kwh)

    def _own_bounds_kw(self, reserve_kw: float) -> Array:
        """The same without the reserve."""
        battery = self.battery
        out_kw, in_kw = (battery.power_kw - held for held in battery.held_kw)
        payback_kw = np.clip(self._power_for(self._repaid * (battery.resting_kwh - self.stored_kwh)), -out_kw, in_kw)
        payback_kw *= payback_kw * reserve_kw >= 0  # or it would undo the reserve
        return self._within(np.array(np.broadcast_arrays(payback_kw, -out_kw, in_kw)), *battery.window_kwh)

    def owed_kwh(self, target_kwh: Array) -> float:
        """What they must take at their terminals to reach this charge."""
        return float(self._power_for(target_kwh - self.stored_kwh).sum() * self._step_h)

    def _within(self, power_kw: Array | float, low_kwh: float, high_kwh: float) -> Array:
        efficiency = self.battery.efficiency
        least_kw = np.minimum((low_kwh - self.stored_kwh) * efficiency / self._step_h, 0)
        most_kw = np.maximum((high_kwh - self.stored_kwh) / efficiency / self._step_h, 0)
        return np.minimum(np.maximum(power_kw, least_kw), most_kw)

    def _power_for(self, change_kwh: Array) -> Array:
        """The power that changes the charge by this much in one step."""
        efficiency = self.battery.efficiency
        return np.maximum(change_kwh / efficiency, change_kwh * efficiency) / self._step_h
