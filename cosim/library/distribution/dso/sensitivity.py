"""A DSO controller that knows its feeders."""

from __future__ import annotations

import numpy as np

import cosim
from cosim import Inputs, Outputs
from cosim.data import record_if_small
from cosim_models.pricing.dso import inner_band
from cosim_models.pricing.dso_sensitivity import needed_effort

from .limits import LimitParams


class SensitivityPrice(cosim.Component):
    """The price that brings every bus into band in one step, from voltage sensitivities and the response curve.

    It needs every bus's voltage and each cluster's metered response, which the PI controller does without.
    """

    default_step_s = 1.0
    Params = LimitParams

    voltage_pu = cosim.Input("pu", "Voltage at each bus of each feeder.")
    cluster_flexible_mw = cosim.Input("MW", "The most that each cluster can change its consumption by.")
    cluster_change_mw = cosim.Input("MW", "The change in each cluster's consumption that the DSO's price causes now.")
    model = cosim.ConstantInput("The feeders' description: band, sensitivities and response curve.")
    price_dkk_per_kwh = cosim.Output(
        "DKK/kWh", "For each cluster of each feeder. Recorded up to a million values.", record=False
    )

    def connect(self, constants: Inputs) -> None:
        from cosim_models.feeders.response import PriceResponse

        model = self._model = constants["model"]
        self.params.require_room_in(model["band_pu"])
        self._response = PriceResponse(**model["response"])
        largest = abs(float(self._response.relative_change(np.array(self.params.price_cap))))
        self._within_cap = largest / self._response.willingness if largest else 0.0
        self._price = np.zeros((len(model["feeders"]), len(model["clusters"])))
        self.set_labels("price_dkk_per_kwh", model["feeders"], model["clusters"])
        record_if_small(self, "price_dkk_per_kwh")

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        end = 0
        for network in self._model["networks"]:
            rows = slice(end, end := end + network["copies"])
            pu_per_mw = np.asarray(network["sensitivity_pu_per_mw"])
            vm_pu = inputs["voltage_pu"][rows, : len(pu_per_mw)]
            # Taking out the measured response, not the one asked for, keeps a delay from winding the price up.
            idle_vm_pu = vm_pu - inputs["cluster_change_mw"][rows] @ pu_per_mw.T
            low_pu, high_pu = inner_band(self._model["band_pu"], self.params.margin, network["source_pu"])
            flexible_mw = self._within_cap * inputs["cluster_flexible_mw"][rows]
            effort = needed_effort(idle_vm_pu, pu_per_mw, flexible_mw, float(low_pu), float(high_pu))
            price = self._response.price_for(self._within_cap * effort * (flexible_mw > 0))
            self._price[rows] = np.where(np.isnan(vm_pu).all(axis=1, keepdims=True), self._price[rows], price)
        return {"price_dkk_per_kwh": self._price.clip(-self.params.price_cap, self.params.price_cap)}
