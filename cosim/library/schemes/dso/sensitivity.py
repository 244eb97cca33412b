"""A DSO controller that knows its feeders."""

from __future__ import annotations

from functools import partial

import numpy as np
from pydantic import Field

import cosim
from cosim import Inputs, Outputs
from cosim.data import record_if_small
from cosim.params import Fraction
from cosim_models.pricing.dso import inner_band
from cosim_models.pricing.dso_offers import Offers, needed_push
from cosim_models.pricing.dso_sensitivity import PU_PER_PERCENT, as_buses, needed_effort
from cosim_models.steering import PriceCurve

from .prices import PriceParams, warn_if_unanswered

_BRANCH_INPUTS = ("loading_percent", "branch_mw")
_WATCHED = ("voltage_pu", *_BRANCH_INPUTS)


class SensitivityPrice(cosim.Component):
    """The price that brings every bus into band and ends every overload, from sensitivities and the response curve.

    It needs every bus's voltage and each cluster's metered response, which the PI controller does without. It plans
    for the coming step, by the feeders' profiles, the resources' bounds and the TSO's price.
    """

    default_step_s = 1.0

    class Params(PriceParams):
        loading_margin: Fraction = Field(
            0.02, ge=0, lt=1, description="How far below the feeders' `max_loading` it keeps loadings, as a part of it."
        )

    voltage_pu = cosim.Input("pu", "Voltage at each bus of each feeder.")
    cluster_flexible_mw = cosim.Input("MW", "The most that each cluster can change its consumption by.")
    cluster_change_mw = cosim.Input("MW", "The change in each cluster's consumption that the DSO's price causes now.")
    loading_percent = cosim.Input("%", "Loading of each rated branch. Without it, overload is not priced.", default=0.0)
    branch_mw = cosim.Input("MW", "The power in each of these, for its direction.", default=0.0)
    coming_voltage_pu = cosim.Input("pu", "The same under the coming step's profiles.", default=0.0, role="none")
    coming_loading_percent = cosim.Input("%", "The same under the coming step's profiles.", default=0.0)
    coming_branch_mw = cosim.Input("MW", "The same under the coming step's profiles.", default=0.0)
    offers_mw = cosim.Input("MW", "How the connected devices' power would change at each push.", default=0.0)
    tso_pushes = cosim.Input("1", "What the TSO asked of them in the last step.", default=0.0)
    tso_price_money_per_kwh = cosim.Input(
        "money/kWh", "The TSO's price, as they hear it.", shape=(), default=0.0, role="none"
    )
    model = cosim.ConstantInput("The feeders' description: limits, sensitivities and response curve.")
    price_money_per_kwh = cosim.Output(
        "money/kWh", "For each cluster of each feeder. Recorded up to a million values.", record=False
    )

    def connect(self, constants: Inputs) -> None:
        model = self._model = constants["model"]
        self.params.require_room_in(model["band_pu"])
        self._curve = PriceCurve(*(model["response"][key] for key in ("dead_band", "saturation", "exponent")))
        self._within_cap = abs(self._curve.push(self.params.price_cap))
        self._port, self._tso_port = (self.context.currency.named(f"{x}price_money_per_kwh") for x in ("", "tso_"))
        self._price = np.zeros((len(model["feeders"]), len(model["clusters"])))
        self._last_tso_push, self._alike = 0.0, np.array(True)
        self.set_labels(self._port, model["feeders"], model["clusters"])
        record_if_small(self, self._port)
        warn_if_unanswered(self, model)

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        end, tso_pushes = 0, self._coming_tso_pushes(inputs)
        inputs = {
            **inputs,
            **{port: inputs[f"coming_{port}"] for port in _WATCHED if np.ndim(inputs[f"coming_{port}"])},
        }
        for network in self._model["networks"]:
            rows = slice(end, end := end + network["copies"])
            now, per_mw, low, high = self._watched(network, rows, inputs)
            # Taking out the measured response, not the one asked for, keeps a delay from winding the price up.
            idle = now - inputs["cluster_change_mw"][rows] @ per_mw.T
            on_conflict = partial(self._tell_of_conflict, network)
            if tso_pushes is None:
                flexible_mw = self._within_cap * inputs["cluster_flexible_mw"][rows]
                effort = needed_effort(idle, per_mw, flexible_mw, low, high, on_conflict=on_conflict)
                push = self._within_cap * effort * (flexible_mw > 0)
            else:
                offers = Offers(inputs["offers_mw"][:, rows], tso_pushes, inputs["cluster_flexible_mw"][rows])
                push = needed_push(idle, per_mw, offers, self._within_cap, low, high, on_conflict)
            price = self._curve.price_for(push)
            self._price[rows] = np.where(np.isnan(now).all(axis=1, keepdims=True), self._price[rows], price)
        return {self._port: self._price.clip(-self.params.price_cap, self.params.price_cap)}

    def _tell_of_conflict(self, network: Inputs, unmet: int, kept: int) -> None:
        limits = [*(f"the voltage of bus {bus}" for bus in network["buses"]), *network.get("branches", ())]
        self.warn(
            f"{network['name']}: no price brings {limits[unmet]} within its limit and keeps {limits[kept]} in its own"
        )

    def _coming_tso_pushes(self, inputs: Inputs) -> np.ndarray | None:
        """For each connection, if there are offers. Devices that hear another price are taken to go on as they were."""
        if "connections" not in self._model:
            return None
        if not (np.ndim(inputs["offers_mw"]) and np.ndim(inputs["tso_pushes"])):
            self.warn(
                "the connected devices are not planned with, since `offers_mw` and `tso_pushes` are not both wired"
            )
            return None
        heard, last = inputs["tso_pushes"], self._last_tso_push
        self._last_tso_push = self._curve.push(inputs[self._tso_port])
        self._alike = self._alike & (np.abs(heard - last) < 1e-9)
        for connection in np.flatnonzero(~self._alike & (heard != 0) & inputs["offers_mw"].any(axis=(1, 2, 3))):
            self.warn(
                f'the devices at "{self._model["connections"][connection]}" follow a TSO\'s price other than the one '
                f"that it hears, so it is a step late for them. Link theirs to {self.context.name}.{self._tso_port}."
            )
        return np.where(self._alike, self._last_tso_push, heard)

    def _watched(self, network: Inputs, rows: slice, inputs: Inputs) -> tuple[np.ndarray, ...]:
        """The voltages and then the loadings of one network's feeders, their sensitivities, and their two limits."""
        pu_per_mw, rating_mva = np.asarray(network["sensitivity_pu_per_mw"]), np.asarray(network.get("rating_mva", []))
        vm_pu = inputs["voltage_pu"][rows, : len(pu_per_mw)]
        low_pu, high_pu = inner_band(self._model["band_pu"], self.params.margin, network["source_pu"])
        wired = all(np.ndim(inputs[port]) for port in _BRANCH_INPUTS)
        if len(rating_mva) and not wired:
            self.warn("overload is not priced, since `loading_percent` and `branch_mw` are not both wired")
        if not (len(rating_mva) and wired):
            return vm_pu, pu_per_mw, low_pu, high_pu
        loading_percent, branch_mw = (inputs[port][rows, : len(rating_mva)] for port in _BRANCH_INPUTS)
        loading, per_mw = as_buses(loading_percent, branch_mw, np.asarray(network["sensitivity_mw_per_mw"]), rating_mva)
        most = PU_PER_PERCENT * self._model["max_loading_percent"] * (1 - self.params.loading_margin)
        low, high = np.repeat([[low_pu, -most], [high_pu, most]], [len(pu_per_mw), len(per_mw)], axis=1)
        return np.hstack([vm_pu, loading]), np.vstack([pu_per_mw, per_mw]), low, high
