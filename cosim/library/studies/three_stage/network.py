"""The network that the aggregators sit on."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictInt

import cosim
from cosim import Inputs, Outputs
from cosim.errors import InputError
from cosim.library.network.feeders.route_cache import cached_balanced_route
from cosim.library.network.feeders.start import tell_what_is_left_out
from cosim.params import FileOrName, Fraction, Named
from cosim_models.aggregators.three_stage.feeder import Feeder
from cosim_models.feeders.batch import runpp_route

from .day import DEFAULT_STEP_S

PAPER_NETWORK = "case33bw"
# Table 2 of the paper, which counts buses from 1.
PAPER_POINTS = {
    1: {"dagg1": (10, 15, 17, 31, 32), "dagg2": (23, 24, 26), "dagg3": (4, 5, 19, 20)},
    2: {"dagg1": (11, 12, 13, 14), "dagg2": (23, 24, 25, 26), "dagg3": (19, 20, 21)},
}


class NetworkParams(cosim.Params):
    network: FileOrName = Field(PAPER_NETWORK, description="A network's file or name.")
    parallel: float = Field(4.0, gt=0, le=1e6, description="Copies of the network that share every load.")
    case: Literal[1, 2] = Field(1, description="Which of the paper's sets of buses, on its 33-bus network.")
    buses: Named[Annotated[list[StrictInt], Field(min_length=1)]] = Field(
        {}, description="Each aggregator's buses, in place of the case's: pandapower's indices, here from 0."
    )
    power_factor: Fraction = Field(0.95, ge=0.5, le=1, description="Of the aggregators, lagging.")

    def points(self) -> dict[str, list[int]]:
        paper = PAPER_POINTS[self.case] if self.network == PAPER_NETWORK else {}
        points = {name: [bus - 1 for bus in buses] for name, buses in paper.items()} | self.buses
        if not points:
            raise InputError(
                "the paper's buses are for its own network. Give each aggregator's, as in {dagg1: [9, 14]}", key="buses"
            )
        return points


def feeder_from_description(description: Mapping[str, Any], *, by_pandapower: bool = False) -> Feeder:
    """The model that a network's `model` port describes."""
    with InputError.at("network"):
        # The port holds text, and the cache must be told a file from a name.
        source = path if (path := Path(description["network"])).suffix[1:].isalpha() else description["network"]
        route = runpp_route(cosim.read_network(source)) if by_pandapower else cached_balanced_route(source)
    return Feeder(route, description["buses"], description["parallel"], description["power_factor"])


class Network(cosim.Component):
    """AC power flow on one network at each step, with aggregators at given buses.

    Other load and solar output are spread like the network's own loads. Where the power flow has no solution the
    outputs are NaN, and the run warns.
    """

    default_step_s = DEFAULT_STEP_S
    Params = NetworkParams

    base_load_mw = cosim.Input("MW", "All load but the aggregators'.", shape=(), default=0.0, sums=True)
    solar_mw = cosim.Input("MW", "Solar output, positive.", shape=(), default=0.0, sums=True)
    load_mw = cosim.Input("MW", "Each aggregator's devices.", default=0.0, sums=True)
    response_mw = cosim.Input("MW", "The part of `load_mw` that regulation causes.", default=0.0, sums=True)
    battery_mw = cosim.Input("MW", "Each aggregator's battery, positive when charging.", default=0.0, sums=True)
    total_load_mw = cosim.Output("MW", "All load and batteries, before solar output and losses.", shape=())
    head_mw = cosim.Output("MW", "Power from the grid.", shape=(), allow_nan=True)
    loss_mw = cosim.Output("MW", "Losses.", shape=(), allow_nan=True)
    min_voltage_pu = cosim.Output("pu", "The lowest voltage.", shape=(), allow_nan=True)
    baseline_min_voltage_pu = cosim.Output("pu", "What it would be with no regulation.", shape=(), allow_nan=True)
    voltage_change_percent = cosim.Output(
        "%", "The change that regulation causes, at the bus where it is largest.", shape=(), allow_nan=True
    )
    voltage_pu = cosim.Output("pu", "The voltage of each bus that has supply.", allow_nan=True, record=False)
    model = cosim.ConstantOutput("`network`, `parallel`, `power_factor` and each aggregator's `buses`, for a planner.")

    def setup(self) -> None:
        self._feeder = feeder_from_description(self.constants()["model"])
        route = self._feeder.route
        tell_what_is_left_out(self, route)
        if any(changer.band_pu for changer in route.layout.tap_changers):
            self.notice("the network's tap controllers are not run: taps stay as saved")
        for port in ("load_mw", "response_mw", "battery_mw"):
            self.set_labels(port, self.params.points())
        self.set_labels("voltage_pu", self._feeder.buses)
        self._unsolved_s: list[float] = []
        self._unsolved_baseline_s: list[float] = []

    def constants(self) -> Outputs:
        params = self.params
        model = {"network": str(params.network), "parallel": params.parallel, "power_factor": params.power_factor}
        return {"model": model | {"buses": params.points()}}

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        regulated_mw, baseline_mw = inputs["load_mw"] + inputs["battery_mw"], inputs["load_mw"] - inputs["response_mw"]
        base_mw, cases_mw = inputs["base_load_mw"], np.array([regulated_mw, baseline_mw])
        flows = self._feeder.solve(1e3 * base_mw, 1e3 * inputs["solar_mw"], 1e3 * cases_mw)
        if not flows.converged[0]:
            self._unsolved_s.append(time_s)
        elif not flows.converged[1]:
            self._unsolved_baseline_s.append(time_s)
        change_percent = 100 * (flows.vm_pu[0] / flows.vm_pu[1] - 1)
        return {
            "total_load_mw": base_mw + regulated_mw.sum(),
            "head_mw": flows.head_kw[0] / 1e3,
            "loss_mw": flows.loss_kw[0] / 1e3,
            "min_voltage_pu": flows.vm_pu[0].min(),
            "baseline_min_voltage_pu": flows.vm_pu[1].min(),
            "voltage_change_percent": change_percent[np.abs(change_percent).argmax()],
            "voltage_pu": flows.vm_pu[0],
        }

    def metrics(self) -> dict[str, Any]:
        unsolved_s = len(self._unsolved_s) * self.context.step_s
        if unsolved_s:
            self.warn(
                f"the power flow has no solution for {unsolved_s:g} s in all, first at t = {self._unsolved_s[0]:g} s: "
                "the network cannot carry the load"
            )
        if self._unsolved_baseline_s:
            self.warn(
                f"with no regulation the power flow would have no solution, first at t = "
                f"{self._unsolved_baseline_s[0]:g} s, so the change that regulation causes there is unknown"
            )
        return {"unsolved_s": unsolved_s}
