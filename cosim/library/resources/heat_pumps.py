"""Heat pumps as a component."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

import cosim
from cosim import Inputs, Outputs
from cosim.errors import CosimError, InputError
from cosim.params import Fraction, Kilowatts, Seconds
from cosim_models.arrays import Array

from .fleet import LAG, FleetParams

if TYPE_CHECKING:
    from cosim.report import Results
    from cosim_models.devices.heat_pumps import HeatPumps

Celsius = Annotated[float, cosim.Unit("degC")]
Degrees = Annotated[float, cosim.Unit("delta_degC")]
_ROUNDING_C = 1e-6
_WEATHER_C = (-70, 60)


class HeatPumpParams(FleetParams):
    lag: Seconds = Field(60.0, ge=0, description=LAG)
    outdoor: Celsius | None = Field(
        None, ge=_WEATHER_C[0], le=_WEATHER_C[1], description="The outdoor temperature, if no link brings `outdoor_c`."
    )
    heat: Kilowatts = Field(8.0, gt=0, description="The heat that a pump gives while it runs.")
    cop: float = Field(3.5, ge=1, le=10, description="Heat over electric power, at 7 °C outdoors.")
    supply_temperature: Celsius = Field(45.0, ge=25, le=90, description="The COP follows Carnot's for this.")
    heat_loss: Annotated[float, cosim.Unit("kW/K")] = Field(0.2, gt=0, description="A house's loss to outdoors.")
    heat_capacity: Annotated[float, cosim.Unit("kWh/K")] = Field(6.0, ge=0.01, description="A house's heat capacity.")
    spread: Fraction = Field(0.2, ge=0, lt=1, description="Heat, loss and capacity are each drawn within this.")
    set_point: Celsius = Field(21.0, description="The indoor temperature with no price.")
    hysteresis: Degrees = Field(0.25, ge=0.01, description="The thermostat switches this far to each side.")
    comfort: Degrees = Field(1.5, gt=0, description="No price takes a house further than this from the set point.")


class HeatPumpFleet(cosim.Resource):
    """Houses that a price lets cool or warm within a comfort band. A pump is on or off unless steered, and never cools.

    The defaults are assumptions. Sun, occupants, hot water and a backup heater are left out.
    """

    Params = HeatPumpParams
    is_heating = True

    outdoor_c = cosim.Input("degC", "The weather. For a constant temperature, set `outdoor`.", shape=())
    mean_indoor_c = cosim.Output("degC", "Mean indoor temperature, at the step's start.", shape=())
    min_indoor_c = cosim.Output("degC", "That of the coldest house.", shape=())
    max_indoor_c = cosim.Output("degC", "That of the warmest house.", shape=())

    def setup(self) -> None:
        from cosim_models.devices.heat_pumps import Houses

        params = self.params
        if params.comfort <= params.hysteresis:
            raise InputError(
                f"must be wider than the thermostat's `hysteresis`, {params.hysteresis:g} °C", key="comfort"
            )
        means = np.array([[params.heat], [params.heat_loss], [params.heat_capacity]])
        heat_kw, loss, capacity = means * self.rng.uniform(1 - params.spread, 1 + params.spread, (3, params.count))
        self._houses = Houses(
            heat_kw,
            loss,
            capacity,
            params.set_point,
            params.hysteresis,
            params.comfort,
            params.cop,
            params.supply_temperature,
        )
        self._pumps: HeatPumps | None = None
        self._coldest_c, self._outdoor_c = np.inf, (np.inf, -np.inf)
        self._below_c_h = self._off_c_h = self._chill_kwh = 0.0
        self._cop = params.cop
        self.device_count, self.rating_mw = params.count, heat_kw / params.cop / 1000
        self.ports["outdoor_c"] = replace(HeatPumpFleet.outdoor_c, default=params.outdoor)

    def bounds(self, time_s: float) -> cosim.Bounds:
        from cosim_models.devices.heat_pumps import HeatPumps

        outdoor_c = self.inputs["outdoor_c"]
        if not _WEATHER_C[0] <= outdoor_c <= _WEATHER_C[1]:
            raise CosimError(f"outdoor_c is {outdoor_c:g} °C, which is no weather. Check the unit of its source.")
        self._pumps = self._pumps or HeatPumps(self._houses, outdoor_c, self.context.step_s, self.rng)
        wanted_mw, least_mw, most_mw = self._pumps.bounds_kw(outdoor_c) / 1000
        return cosim.Bounds(wanted_mw, least_mw, most_mw, floor_mw=0.0)

    def needs(self, times_s: Array, inputs: Inputs) -> cosim.Needs:
        assert self._pumps
        return self._pumps.needs(inputs["outdoor_c"], times_s[1] - times_s[0])

    def advance(self, time_s: float, power_mw: Array) -> Outputs:
        assert self._pumps
        before_c, outdoor_c = self._pumps.indoor_c, self.inputs["outdoor_c"]
        if self.context.schemes or self.has_supply is not True:
            self._chill_kwh += self._pumps.chill_kwh(outdoor_c, 1000 * power_mw)
        self._pumps.advance(outdoor_c, 1000 * power_mw)
        self._count(self._pumps.indoor_c, outdoor_c, self.span_h(time_s))
        if self._coldest_c < self.params.set_point - self.params.comfort - _ROUNDING_C:
            cause = "held back by a limit or an outage" if self._chill_kwh else "too weak for the weather"
            self.warn(f"some houses fall below the comfort band, since their pumps are {cause}")
        return {"mean_indoor_c": before_c.mean(), "min_indoor_c": before_c.min(), "max_indoor_c": before_c.max()}

    def _count(self, indoor_c: Array, outdoor_c: float, span_h: float) -> None:
        below_c = self.params.set_point - indoor_c
        self._below_c_h += np.maximum(below_c - self.params.comfort - _ROUNDING_C, 0).mean() * span_h
        self._off_c_h += np.abs(below_c).mean() * span_h
        self._coldest_c = min(self._coldest_c, indoor_c.min())
        self._outdoor_c = min(self._outdoor_c[0], outdoor_c), max(self._outdoor_c[1], outdoor_c)
        self._cop = self._houses.cop(outdoor_c)

    def owed_energy_mwh(self) -> float:
        if not (self._pumps and (twins := self.twin._pumps)):
            return 0.0
        return float(self._houses.capacity_kwh_per_c @ (twins.indoor_c - self._pumps.indoor_c) / self._cop) / 1000

    def metrics(self) -> Mapping[str, Any]:
        return {
            "min_indoor_c": self._coldest_c,
            "mean_distance_from_set_point_c": self._off_c_h * 3600 / self.context.duration_s,
            "below_comfort_c_h": self._below_c_h,
            # A house that stays cold lacks the same heat in each step, which must count only once.
            **({"energy_not_served_mwh": self._chill_kwh / 1000} if self.context.schemes or self._chill_kwh else {}),
        }

    def report_items(self, results: Results) -> Iterator[Any]:
        from cosim.report import Headline, format_apart, plots

        params, metrics, (least_c, most_c) = self.params, results.metrics, self._outdoor_c
        band = {"too cold": params.set_point - params.comfort, "too warm": params.set_point + params.comfort}
        if metrics["below_comfort_c_h"]:
            note = f"the comfort band ends at {band['too cold']:g} °C"
            yield Headline(
                f"Coldest house, {results.name}", f"{format_apart(metrics['min_indoor_c'], 1)} °C", note, "bad"
            )
        weather = f"{least_c:.1f} °C throughout" if least_c == most_c else f"{least_c:.1f} to {most_c:.1f} °C"
        yield f"Outdoors it was {weather}, and the coldest house fell to {metrics['min_indoor_c']:.1f} °C."
        ports = {"mean": "mean_indoor_c", "coldest": "min_indoor_c", "warmest": "max_indoor_c"}
        if lines := results.lines(ports):
            yield plots.lines("Indoor temperature", lines, "°C", limits=band, muted=["coldest", "warmest"], wide=True)
