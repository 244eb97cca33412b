"""Solar panels as a component."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, model_validator

import cosim
from cosim import Inputs, data
from cosim.data import ReadOptions
from cosim.errors import InputError
from cosim.params import Fraction, Kilowatts
from cosim.units import conversion, converts
from cosim_models.arrays import Array

from .fleet import FleetParams
from .inverter import Inverters, ReactiveParams

if TYPE_CHECKING:
    from cosim.report import Results

_RATED_W_PER_M2, _BRIGHTEST_W_PER_M2 = 1000.0, 2000.0
_SLACK = 0.05  # of their power: a meter reads a little under zero at night


class SolarParams(FleetParams):
    power: Kilowatts = Field(10.0, gt=0, description="The most that one installation feeds in.")
    profile: cosim.File | None = Field(
        None, description="One installation's output, as a power or a share of `power`; or the irradiance, in W/m2."
    )
    column: str | None = Field(None, description="The profile's column, if it has several.")
    read: ReadOptions = Field(ReadOptions(), description="How to read the profile, where it is ambiguous.")
    performance: Fraction = Field(0.85, gt=0, le=2, description="The share of `power` at 1,000 W/m2. Assumed.")
    reactive: ReactiveParams | None = Field(ReactiveParams(), description="Their inverters' reactive power.")

    @model_validator(mode="after")
    def _column_of_a_profile(self) -> Self:
        if self.column and not self.profile:
            raise InputError("has no effect without `profile`", key="column")
        return self


class Solar(cosim.Resource):
    """Panels that feed in all that the sun gives, and are curtailed by a negative price, a limit or a set point.

    Irradiance is that on the panels, and their output is in proportion to it. Temperature and shading are left out.
    """

    Params = SolarParams

    irradiance_w_per_m2 = cosim.Input("W/m^2", "The irradiance on the panels, in place of `profile`.", shape=())

    def setup(self) -> None:
        params = self.params
        self.device_count, self.rating_mw = params.count, params.power / 1000
        self._inverters = Inverters(self, params.reactive, self.rating_mw) if params.reactive else None
        self._shares: Array | None = None
        if params.profile:
            del self.ports["irradiance_w_per_m2"]
            self._shares = self._read_profile()
        self._curtailed_mwh = self._available_mwh = 0.0

    def _read_profile(self) -> Array:
        """The share of their power that the sun gives in each step."""
        params, context = self.params, self.context
        with InputError.renaming(file="profile", unit="read.unit"):
            player = data.Player(self, params.profile, params.column, options=params.read, method="mean")
        values = player.ahead(-context.step_s, context.step_s, math.ceil(context.duration_s / context.step_s - 1e-9))[0]
        with InputError.at("profile"):
            if converts(player.unit, "W/m^2"):
                return self._under(values * conversion(player.unit, "W/m^2")[0])
            is_power = converts(player.unit, "kW")
            if not (is_power or converts(player.unit, "1")):
                raise InputError(f"expected a power, a share or an irradiance, but the file is in {player.unit}")
            shares = values * conversion(player.unit, "kW" if is_power else "1")[0] / (params.power if is_power else 1)
            if shares.min() < -_SLACK or shares.max() > 1 + _SLACK:
                raise InputError(
                    f"one installation's output must lie between 0 and its `power` of {params.power:g} kW, but "
                    f"runs from {shares.min() * params.power:.3g} to {shares.max() * params.power:.3g} kW"
                )
        return shares.clip(0, 1)

    def _under(self, w_per_m2: Any) -> Any:
        if np.max(w_per_m2) > _BRIGHTEST_W_PER_M2:
            raise InputError(f"an irradiance of {np.max(w_per_m2):g} W/m2 is no weather. Check its unit.")
        return np.clip(self.params.performance * w_per_m2 / _RATED_W_PER_M2, 0, 1)

    def _available_mw(self, time_s: float) -> float:
        """Of each installation."""
        if self._shares is None:
            return self.rating_mw * self._under(self.inputs["irradiance_w_per_m2"])
        return self.rating_mw * self._shares[min(round(time_s / self.context.step_s), len(self._shares) - 1)]

    def hear(self, time_s: float, inputs: Inputs) -> None:
        if self._inverters:
            self._inverters.hear(self)

    def bounds(self, time_s: float) -> cosim.Bounds:
        wanted_mw = np.full(self.params.count, -self._available_mw(time_s))
        bounds = cosim.Bounds(wanted_mw, wanted_mw, np.zeros(self.params.count))
        return self._inverters.beside(bounds) if self._inverters else bounds

    def needs(self, times_s: Array, inputs: Inputs) -> cosim.Needs:
        if self._shares is None:
            shares = self._under(inputs["irradiance_w_per_m2"])
        else:
            steps = np.minimum(times_s / self.context.step_s, len(self._shares))
            sums = np.interp(steps, np.arange(len(self._shares) + 1), np.append(0.0, self._shares.cumsum()))
            shares = np.diff(sums) / np.maximum(np.diff(steps), 1e-9)
        return cosim.Needs(least_mw=-self.rating_mw * shares[:, None] * np.ones(self.params.count), most_mw=0.0)

    def advance(self, time_s: float, power_mw: Array) -> None:
        available_mw, span_h = self.params.count * self._available_mw(time_s), self.span_h(time_s)
        self._available_mwh += available_mw * span_h
        self._curtailed_mwh += float((power_mw + self._available_mw(time_s)).sum()) * span_h

    def owed_energy_mwh(self) -> None:
        """What is curtailed is gone."""

    def metrics(self) -> Mapping[str, Any]:
        return {"available_mwh": self._available_mwh, "curtailed_mwh": self._curtailed_mwh}

    def report_items(self, results: Results) -> Iterator[Any]:
        from cosim.report import Headline

        curtailed, available = (results.energy(results.metrics[f"{x}_mwh"]) for x in ("curtailed", "available"))
        if results.metrics["curtailed_mwh"]:
            yield Headline(f"Curtailed, {results.name}", curtailed, f"of the {available} that the sun gave")
        else:
            yield f"The sun gave {available}, and none of it was curtailed."
