"""A price controller that knows nothing of the consumers."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

import cosim
from cosim import Inputs, Outputs
from cosim.params import DeltaPrice, Hertz
from cosim_models.consumers.pool import PriceScale
from cosim_models.nominal import require_near_nominal
from cosim_models.pricing.tso import CappedPi

from .ports import PRICE


class PiFrequencyPrice(cosim.Component):
    """A PI controller from the frequency error to the price, with a cap and anti-windup."""

    default_step_s = 0.1

    class Params(cosim.Params):
        proportional: Annotated[float, cosim.Unit("money/kWh/Hz")] = Field(
            12.0, ge=0, description="Price per error. The default asks 3.6 GW/Hz of a pool with 300 MW at the cap."
        )
        integral: Annotated[float, cosim.Unit("money/kWh/Hz/s")] = Field(
            0.4, ge=0, description="Price per integrated error. The default is an integral time of 30 s."
        )
        nominal_frequency: Hertz = Field(50.0, gt=0, description="The frequency to hold.")
        price_cap: DeltaPrice = Field(1.0, gt=0, description="The largest price of either sign.")
        tick: DeltaPrice = Field(0.01, ge=1e-9, description="Prices are multiples of this.")

    frequency_hz = cosim.Input("Hz", "The area's frequency.", shape=())
    price_money_per_kwh = PRICE

    def setup(self) -> None:
        self._price_port = self.context.currency.named("price_money_per_kwh")
        self._control = CappedPi(self.params.proportional, self.params.integral, self.params.price_cap)
        self._scale = PriceScale(cap=self.params.price_cap, tick=self.params.tick)

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        if time_s == 0:
            require_near_nominal(inputs["frequency_hz"], self.params.nominal_frequency)
        price = self._control.step(self.params.nominal_frequency - inputs["frequency_hz"], self.context.step_s)
        return {self._price_port: self._scale.rounded(price)}
