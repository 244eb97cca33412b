"""Batteries as a component."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

import cosim
from cosim import Inputs, Outputs
from cosim.errors import InputError
from cosim.library.reserves import ProductParams
from cosim.params import Fraction, Hertz, KilowattHours, Kilowatts, Megawatts, Seconds
from cosim_models.arrays import Array, dot
from cosim_models.devices.batteries import Batteries, Battery
from cosim_models.nominal import require_near_nominal
from cosim_models.reserves import Provider

from .fleet import LAG, FleetParams
from .inverter import Inverters, ReactiveParams

if TYPE_CHECKING:
    from cosim.report import Results

_ASSUMED_ENDURANCE_S = 900.0
_ROUNDING = 1e-9


class ReserveParams(ProductParams):
    volume: Megawatts = Field(gt=0, description="What all of them hold together.")
    nominal_frequency: Hertz = Field(50.0, gt=0, description="That of the grid.")


class BatteryParams(FleetParams):
    lag: Seconds = Field(1.0, ge=0, description=LAG)
    power: Kilowatts = Field(5.0, gt=0, description="The most that one charges or discharges at.")
    capacity: KilowattHours = Field(10.0, gt=0, description="The usable energy in one's cells.")
    efficiency: Fraction = Field(0.9, gt=0, le=1, description="Of a round trip. Its square root holds each way.")
    state_of_charge: Fraction = Field(0.5, ge=0, le=1, description="Where they start, and what they return to.")
    payback: Seconds = Field(3600.0, gt=0, description="The time constant of that return, while no price pushes.")
    reserve: ReserveParams | None = Field(None, description="A frequency reserve, which comes before any price.")
    reactive: ReactiveParams | None = Field(ReactiveParams(), description="Their inverters' reactive power.")


class BatteryFleet(cosim.Resource):
    """Batteries that discharge under a positive price, charge under a negative one, and otherwise return to rest.

    No price may use the power or the energy of their reserve. With no tariff they are scheduled to be idle, so
    `response_mw` is all their power, with the reserve. Self-discharge and ageing are left out.
    """

    Params = BatteryParams

    response_mw = cosim.Output("MW", "All their power, less their plan for a tariff.", shape=(), initial=0.0)
    reserve_mw = cosim.Output("MW", "The part of the power that is reserve; negative is discharge.", shape=())
    state_of_charge = cosim.Output("1", "The mean state of charge, at the step's start.", shape=())

    def setup(self) -> None:
        params = self.params
        self.device_count = params.count
        self._inverters = Inverters(self, params.reactive, params.power / 1000) if params.reactive else None
        self._provider: Provider | None = None
        resting_kwh = params.state_of_charge * params.capacity
        battery = Battery(params.power, params.capacity, params.efficiency**0.5, resting_kwh, params.payback)
        if params.reserve:
            with InputError.at("reserve"):
                battery = self._holding_reserve(battery)
            self.ports["frequency_hz"] = cosim.Input("Hz", "The frequency, for the reserve.", shape=())
        self._batteries = Batteries(battery, params.count, self.context.step_s)
        self._loss_kwh = self._unserved_kwh = self._reserve_kwh = self._called_kw = 0.0
        self._extremes_kwh = (resting_kwh, resting_kwh)

    def _holding_reserve(self, battery: Battery) -> Battery:
        reserve, step_s, count = self.params.reserve, self.context.step_s, self.params.count
        product = reserve.terms(reserve.nominal_frequency)
        self._provider, self._volume_kw = Provider(product, step_s), 1000 * reserve.volume / count
        if self._volume_kw > battery.power_kw * (1 + _ROUNDING):
            raise InputError(f"is above the batteries' power, {battery.power_kw * count / 1000:g} MW", key="volume")
        held_s = product.endurance_s or _ASSUMED_ENDURANCE_S
        if not product.endurance_s:
            self.notice(f"the reserve has no `endurance`, so energy for {held_s / 60:g} min is kept from the prices")
        if product.trigger_hz and step_s > held_s:
            raise InputError(f"lasts {held_s:g} s once it is triggered, so it needs a step no longer than that")
        up, down = np.abs(product.share([0.0, np.inf]).clip([0, -1], [1, 0])) * min(self._volume_kw, battery.power_kw)
        battery = replace(battery, held_kw=(float(up), float(down)), held_s=held_s)
        low_kwh, high_kwh = battery.window_kwh
        if not low_kwh - _ROUNDING <= battery.resting_kwh <= high_kwh + _ROUNDING:
            raise InputError(
                f"to last {held_s / 60:g} min it needs a `state_of_charge` of at least "
                f"{low_kwh / battery.capacity_kwh:.3g} and at most {high_kwh / battery.capacity_kwh:.3g}",
                key="volume",
            )
        return battery

    def hear(self, time_s: float, inputs: Inputs) -> None:
        if self._inverters:
            self._inverters.hear(self)
        if self._provider:
            if time_s == 0:
                require_near_nominal(inputs["frequency_hz"], self.params.reserve.nominal_frequency)
            self._called_kw = -self._volume_kw * self._provider.step(inputs["frequency_hz"])

    def bounds(self, time_s: float) -> cosim.Bounds:
        bounds = cosim.Bounds(*self._batteries.bounds_kw(self._called_kw) / 1000)
        return self._inverters.beside(bounds) if self._inverters else bounds

    def needs(self, times_s: Array, inputs: Inputs) -> cosim.Needs:
        return self._batteries.needs()

    def advance(self, time_s: float, power_mw: Array) -> Outputs:
        batteries, power_kw, span_h = self._batteries, 1000 * power_mw, self.span_h(time_s)
        battery, charge = batteries.battery, batteries.stored_kwh.mean() / batteries.battery.capacity_kwh
        reserve_kw = self._count_reserve(power_kw, span_h) if self._called_kw else 0.0
        batteries.advance(power_kw)
        stored_kwh, (least_kwh, most_kwh) = batteries.stored_kwh, self._extremes_kwh
        self._extremes_kwh = min(least_kwh, stored_kwh.min()), max(most_kwh, stored_kwh.max())
        lost = np.where(power_kw > 0, 1 - battery.efficiency, 1 - 1 / battery.efficiency)
        self._loss_kwh += dot(lost, power_kw) * span_h
        return {"response_mw": power_mw.sum(), "reserve_mw": reserve_kw / 1000, "state_of_charge": charge}

    def _count_reserve(self, power_kw: Array, span_h: float) -> float:
        served_kw = self._batteries.served_kw(power_kw, self._called_kw) * self.has_supply
        self._reserve_kwh += np.abs(served_kw).sum() * span_h
        if (unserved_kw := np.abs(self._called_kw - served_kw).sum()) > _ROUNDING * self.params.power * len(power_kw):
            self._unserved_kwh += unserved_kw * span_h
            cause = "ran empty or full" if np.all(self.has_supply) else "lost their supply"
            self.warn(f"the batteries {cause}, and did not deliver all the reserve that was called")
        return served_kw.sum()

    def owed_energy_mwh(self) -> float:
        return self._batteries.owed_kwh(self.twin._batteries.stored_kwh) / 1000

    def metrics(self) -> Mapping[str, Any]:
        return {
            "min_state_of_charge": self._extremes_kwh[0] / self.params.capacity,
            "max_state_of_charge": self._extremes_kwh[1] / self.params.capacity,
            "battery_losses_mwh": self._loss_kwh / 1000,
            "reserve_delivered_mwh": self._reserve_kwh / 1000,
            "reserve_unserved_mwh": self._unserved_kwh / 1000,
        }

    def report_items(self, results: Results) -> Iterator[Any]:
        from cosim.report import Headline, plots

        metrics, battery = results.metrics, self._batteries.battery
        yield f"They lost {results.energy(metrics['battery_losses_mwh'])} in charging and discharging."
        limits = {"empty": 0.0, "full": 100.0}
        if self._provider:
            yield f"They delivered {results.energy(metrics['reserve_delivered_mwh'])} of reserve."
            low, high = (100 * kwh / battery.capacity_kwh for kwh in battery.window_kwh)
            limits = {"lowest for a price": low, "highest for a price": high}
        if unserved_mwh := metrics["reserve_unserved_mwh"]:
            yield Headline(f"Reserve not delivered, {results.name}", results.energy(unserved_mwh), tone="bad")
        if charge := results.lines({"mean": "state_of_charge"}):
            yield plots.lines("State of charge", {"mean": 100 * charge["mean"]}, "%", limits=limits, wide=True)
