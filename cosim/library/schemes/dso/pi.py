"""The paper's DSO controller."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import Field

import cosim
from cosim import Inputs, Outputs
from cosim.data import record_if_small
from cosim.params import DeltaPrice
from cosim_models.pricing.dso import LEAST_ERROR_PU, PiSettings, VoltagePi, default_integral, inner_band

from .prices import PriceParams, warn_if_unanswered

_BAND_PU = (0.95, 1.05)


class PiVoltagePrice(cosim.Component):
    """A price for each cluster of buses, by PI control of its mean voltage while any of its buses is out of band.

    The price is then held, and released as the voltage recovers. It is negative against over-voltage.
    """

    default_step_s = 1.0

    class Params(PriceParams):
        proportional: DeltaPrice = Field(
            -4.0, le=0, description="Kp: price for each pu of the cluster's mean voltage above 1 pu."
        )
        integral: Annotated[float, cosim.Unit("money/kWh/s")] | None = Field(
            None,
            le=0,
            description="Ki: rate of the price for each pu of the same error. Default: the paper's -0.5, and at steps "
            "over 10 s as much in a step as that gives in 10 s.",
        )
        hold: Annotated[float, cosim.Unit("pu")] = Field(
            0.003, ge=0, description="The width of the zone, past the margin, in which the price is held."
        )
        release: Annotated[float, cosim.Unit("money/kWh/s")] = Field(
            4.0, ge=0, description="Rate at which the price falls for each pu past the hold zone."
        )

    cluster_min_voltage_pu = cosim.Input("pu", "Lowest voltage in each cluster of each feeder.")
    cluster_mean_voltage_pu = cosim.Input("pu", "Mean voltage in each cluster of each feeder.")
    cluster_max_voltage_pu = cosim.Input("pu", "Highest voltage in each cluster of each feeder.")
    model = cosim.ConstantInput("The feeders' description. Without it the band is 0.95 to 1.05 pu.", required=False)
    price_money_per_kwh = cosim.Output(
        "money/kWh", "For each cluster of each feeder. Recorded up to a million values.", record=False
    )

    def setup(self) -> None:
        self._price_port = self.context.currency.named("price_money_per_kwh")
        self._design(None)

    def connect(self, constants: Inputs) -> None:
        if "model" in constants:
            self._design(constants["model"])
        else:
            self.warn(f"no `model` is wired, so it holds {_BAND_PU[0]} to {_BAND_PU[1]} pu whatever the feeders' band")

    def _design(self, model: Inputs | None) -> None:
        params, band_pu, source_pu, dead_band = self.params, _BAND_PU, np.ones(()), 0.0
        if model:
            band_pu, networks, dead_band = model["band_pu"], model["networks"], model["response"]["dead_band"]
            source_pu = np.repeat([n["source_pu"] for n in networks], [n["copies"] for n in networks])[:, None]
            self.set_labels(self._price_port, model["feeders"], model["clusters"])
            record_if_small(self, self._price_port)
            warn_if_unanswered(self, model)
        params.require_room_in(band_pu)
        step_s = self.context.step_s
        integral = (
            default_integral(step_s) * self.context.currency.per_dkk if params.integral is None else -params.integral
        )
        if model and (rise := integral * step_s * LEAST_ERROR_PU) > params.price_cap / 2 and step_s > 1:
            self.warn(
                f"at a step of {step_s:g} s, the least violation adds {rise:.3g} {self.context.currency.code}/kWh "
                "at once, so the price jumps toward its cap. Leave `integral` out for a value that suits the step."
            )
        settings = PiSettings(-params.proportional, integral, params.price_cap, params.hold, params.release, dead_band)
        self._control = VoltagePi(settings, *inner_band(band_pu, params.margin, source_pu), self.context.step_s)

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        voltages_pu = (inputs[f"cluster_{which}_voltage_pu"] for which in ("min", "mean", "max"))
        return {self._price_port: self._control.step(*voltages_pu)}
