"""Heat pumps under thermostats, in houses that may be let cool or warm within a comfort band."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cosim_models.arrays import Array
from cosim_models.dispatch.needs import Needs
from cosim_models.rooms.population import AirConditioners
from cosim_models.rooms.thermal import Rooms
from cosim_models.times import HOUR_S

RATED_OUTDOOR_C = 7.0
_ROUNDING_KW = 1e-9
LEAST_LIFT_C = 15.0  # keeps the COP finite on a warm day


@dataclass(frozen=True)
class Houses:
    """The arrays have a value for each house. `dead_band_c` and `comfort_c` are to each side of the set point."""

    heat_kw: Array
    loss_kw_per_c: Array
    capacity_kwh_per_c: Array
    set_point_c: float
    dead_band_c: float
    comfort_c: float
    rated_cop: float
    supply_c: float

    def cop(self, outdoor_c: float) -> float:
        """A fixed share of Carnot's, and never below a resistor's."""
        lift_c = max(self.supply_c - outdoor_c, LEAST_LIFT_C)
        return max(self.rated_cop * (self.supply_c - RATED_OUTDOOR_C) / lift_c, 1.0)


class HeatPumps:
    """Heating is cooling with every temperature negated, so these are the air conditioners' rooms, with no walls."""

    def __init__(self, houses: Houses, outdoor_c: float, step_s: float, rng: np.random.Generator) -> None:
        self._houses, ones = houses, np.ones(len(houses.heat_kw))
        self._step_h = step_s / HOUR_S
        self._kept = np.exp(-step_s / HOUR_S * houses.loss_kw_per_c / houses.capacity_kwh_per_c)
        mirrored = AirConditioners(
            owner=np.zeros(len(ones), int),
            set_point_c=-houses.set_point_c * ones,
            dead_band_c=houses.dead_band_c * ones,
            power_kw=houses.heat_kw,
            resistance_c_per_kw=1 / houses.loss_kw_per_c,
            capacity_kwh_per_c=houses.capacity_kwh_per_c,
            efficiency=ones,
            wall_conductance_kw_per_c=0 * ones,
            wall_capacity_kwh_per_c=ones,
        )
        self._rooms = Rooms(mirrored, -outdoor_c, step_s, rng)

    @property
    def indoor_c(self) -> Array:
        return -self._rooms.air_c

    def bounds_kw(self, outdoor_c: float) -> Array:
        """Each pump's electric power under its thermostat, and the powers that end the step at an edge of comfort."""
        houses, wanted_kw = self._houses, self._rooms.twin().advance(-outdoor_c)
        edges_c = houses.set_point_c + np.array([[-houses.comfort_c], [houses.comfort_c]])
        toward_c = (edges_c - self.indoor_c * self._kept) / (1 - self._kept)
        least_kw, most_kw = np.clip(houses.loss_kw_per_c * (toward_c - outdoor_c), 0, houses.heat_kw)
        heat_kw = np.array([wanted_kw, np.minimum(least_kw, wanted_kw), np.maximum(most_kw, wanted_kw)])
        return heat_kw / houses.cop(outdoor_c)

    def needs(self, outdoor_c: Array, span_s: float) -> Needs:
        """For periods of this length, each with its weather. A house's store is its heat above the set point."""
        houses, span_h = self._houses, span_s / HOUR_S
        mwh_per_c, cop = houses.capacity_kwh_per_c / 1000, np.array([[houses.cop(each)] for each in outdoor_c])
        lost = -np.expm1(-span_h * houses.loss_kw_per_c / houses.capacity_kwh_per_c)
        return Needs(
            least_mw=0.0,
            most_mw=houses.heat_kw / 1000 / cop,
            stored_mwh=mwh_per_c * (self.indoor_c - houses.set_point_c),
            lowest_mwh=-mwh_per_c * houses.comfort_c,
            highest_mwh=mwh_per_c * houses.comfort_c,
            used_mwh=lost * mwh_per_c * (houses.set_point_c - outdoor_c[:, None]),
            kept=1 - lost,
            charged=cop * (lost * houses.capacity_kwh_per_c / (houses.loss_kw_per_c * span_h)),
            may_fall_short=True,
        )

    def chill_kwh(self, outdoor_c: float, power_kw: Array) -> float:
        """The electricity for want of which the houses fall further under the comfort band in the coming step."""
        houses = self._houses
        edge_c, cop = houses.set_point_c - houses.comfort_c, houses.cop(outdoor_c)
        toward_c = (edge_c - np.maximum(self.indoor_c, edge_c) * self._kept) / (1 - self._kept)
        needed_kw = np.minimum(houses.loss_kw_per_c * (toward_c - outdoor_c), houses.heat_kw) / cop
        return float(np.maximum(needed_kw - power_kw - _ROUNDING_KW, 0).sum()) * self._step_h

    def advance(self, outdoor_c: float, power_kw: Array) -> None:
        """A pump that is steered gives its heat evenly over the step."""
        houses, rooms, before_c = self._houses, self._rooms, self.indoor_c
        heat_kw, was_running = power_kw * houses.cop(outdoor_c), rooms.running.copy()
        steered = np.abs(rooms.advance(-outdoor_c) - heat_kw) > _ROUNDING_KW
        if steered.any():
            toward_c = outdoor_c + heat_kw / houses.loss_kw_per_c
            rooms.air_c[steered] = -(toward_c + (before_c - toward_c) * self._kept)[steered]
            # The thermostat keeps its state until the house is at the far side of its band.
            too_cold, too_warm = (side * (houses.set_point_c - self.indoor_c) >= houses.dead_band_c for side in (1, -1))
            rooms.running[steered] = (too_cold | (was_running & ~too_warm))[steered]
