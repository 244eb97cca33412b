"""The fleet as one side of the day-ahead negotiation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import cosim
from cosim import Inputs, Outputs
from cosim.errors import InputError
from cosim_models.market.bids import Broadcast, Prices
from cosim_models.tcl.clusters import Cluster, placed
from cosim_models.times import DAY_S, PERIOD_H, PERIODS, period_start

from .density import TemperatureAxis
from .params import COLUMNS, FleetParams

if TYPE_CHECKING:
    from cosim_models.tcl.response import Response

BROADCAST_PORTS = ("broadcast_energy_gbp_per_mwh", "broadcast_response_gbp_per_mwh", "broadcast_weight")


class TclFleet(cosim.Component):
    """Cooling devices that each minimise their own cost at the market's prices, as a mean field.

    Before any prices are offered it bids business as usual. It must stand before the market in the scenario.
    """

    default_step_s = DAY_S
    Params = FleetParams

    model = cosim.ConstantInput("The market's areas.", required=False)
    round = cosim.Input("1", "How many sets of prices have been offered.", shape=(), default=1.0)
    energy_price_gbp_per_mwh = cosim.Input("GBP/MWh", "By area and half hour.")
    response_price_gbp_per_mwh = cosim.Input("GBP/MWh", "For each MW held for an hour, by half hour.")
    broadcast_energy_gbp_per_mwh = cosim.Input("GBP/MWh", "The energy prices of each entry.", default=0.0)
    broadcast_response_gbp_per_mwh = cosim.Input("GBP/MWh", "The response prices of each entry.", default=0.0)
    broadcast_weight = cosim.Input(
        "1", "Each entry's weight. Unwired, the tables are for the last prices.", default=0.0
    )

    population = cosim.ConstantOutput("The clusters: device, comfort, grid, count and area.")
    power_mw = cosim.Output("MW", "Its bid: mean power by area and half hour.", record=False)
    reserve_mw = cosim.Output("MW", "Its bid: mean reserve by half hour.", record=False)
    comfort_gbp = cosim.Output("GBP", "What the bid costs it in comfort.", shape=(), record=False)

    def setup(self) -> None:
        params = self.params
        self.clusters: list[Cluster] = params.make_clusters(self.rng)
        self._heard: Inputs = {}
        self._first_prices: Prices | None = None
        if (kinds := len({cluster.kind for cluster in self.clusters})) < params.clusters:
            advice = "" if params.table or params.spread else ". Give a spread or a table."
            self.warn(f"the devices make {kinds} of the {params.clusters} clusters asked for, being alike{advice}")
        if params.table:
            count = sum(cluster.count for cluster in self.clusters)
            self.notice(f"{params.table.name} stands for {count:,.0f} devices; device and spread are not used")
        if steps_s := [cluster.lattice.step_s for cluster in self.clusters if cluster.lattice.subdivided]:
            self.notice(
                f"a time_step of {params.time_step:g} s is too long for the grid, and is cut to {min(steps_s):.3g} s"
            )

    def constants(self) -> Outputs:
        return {"population": [asdict(cluster) for cluster in self.clusters]}

    def connect(self, constants: Inputs) -> None:
        own = list(dict.fromkeys(cluster.area or "all" for cluster in self.clusters))
        self._areas = constants["model"]["areas"] if "model" in constants else own
        with InputError.at("table" if self.params.table and not self.params.areas and own != ["all"] else "areas"):
            self.clusters = placed(self.clusters, self._areas)
        half_hours = [period_start(period) for period in range(PERIODS)]
        for port in ("energy_price_gbp_per_mwh", "power_mw"):
            if "model" in constants or self.params.areas:
                self.set_labels(port, self._areas, half_hours)
            else:
                self.set_shape(port, len(self._areas), PERIODS)
        for port in ("response_price_gbp_per_mwh", "reserve_mw"):
            self.set_labels(port, half_hours)

    def open(self) -> None:
        from cosim_models.tcl.game import Fleet

        self._fleet = Fleet(self.clusters, self._areas)

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        # At its first step the market has yet to speak. The next prices are those of business as usual.
        spoken, self._heard = bool(self._heard), inputs
        if spoken:
            self._first_prices = self._first_prices or self._prices
        bid = self._fleet.answer(self._prices) if inputs["round"] else self._fleet.usual()
        return {"power_mw": bid.power_mw, "reserve_mw": bid.reserve_mw, "comfort_gbp": bid.comfort_gbp}

    @property
    def _prices(self) -> Prices:
        return Prices(self._heard["energy_price_gbp_per_mwh"], self._heard["response_price_gbp_per_mwh"])

    @cached_property
    def _day(self) -> list[Response]:
        if np.ndim(self._heard["broadcast_weight"]):
            return self._fleet.follow(Broadcast.from_arrays(*(self._heard[port] for port in BROADCAST_PORTS)))
        return self._fleet.follow(Broadcast([self._prices], np.ones(1)))

    @cached_property
    def _device_costs(self) -> pd.DataFrame:
        return pd.concat(map(self._costs_of, self.clusters, self._day), ignore_index=True)

    def _costs_of(self, cluster: Cluster, day: Response) -> pd.DataFrame:
        from cosim_models.tcl.response import thermostat_response

        lattice, area, prices = cluster.lattice, self._areas.index(cluster.area), self._prices
        mwh = lattice.device.power_w / 1e6 * PERIOD_H
        usual_price = (self._first_prices or prices).energy_gbp_per_mwh[area]
        return pd.DataFrame(
            {
                "area": cluster.area,
                "cluster": cluster.kind,
                "devices": cluster.count / lattice.points,
                "band_position": 1 - lattice.sheddable,
                "start_c": lattice.temperatures_c,
                "energy_gbp": mwh * prices.energy_gbp_per_mwh[area] @ day.power,
                "response_revenue_gbp": mwh * prices.response_gbp_per_mwh @ day.reserve,
                "temperature_cost_gbp": day.temperature_cost_gbp,
                "drift_cost_gbp": day.drift_cost_gbp,
                "baseline_energy_gbp": mwh * usual_price @ thermostat_response(lattice, PERIODS).power,
            }
        )

    def metrics(self) -> Mapping[str, Any]:
        costs = self._device_costs.eval("net_gbp = energy_gbp - response_revenue_gbp")
        metrics = {
            "fleet_devices": float(costs.devices.sum()),
            "fleet_steady_mw": sum(cluster.steady_mw for cluster in self.clusters),
            "device_bill_gbp": np.average(costs.net_gbp, weights=costs.devices),
            "baseline_device_bill_gbp": np.average(costs.baseline_energy_gbp, weights=costs.devices),
        }
        if costs.area.nunique() > 1:
            for area, own in costs.groupby("area", sort=False):
                metrics[f"{area}_device_bill_gbp"] = np.average(own.net_gbp, weights=own.devices)
        return metrics

    def tables(self) -> Mapping[str, pd.DataFrame]:
        axis = TemperatureAxis(self.clusters)
        hours = pd.Index((np.arange(PERIODS) + 0.5) * PERIOD_H, name="hour")
        return {
            "clusters": pd.DataFrame(map(_cluster_row, self.clusters)),
            "device_costs": self._device_costs,
            "temperatures": pd.DataFrame(axis.combine([day.density for day in self._day]), hours, axis.labels),
        }


def _cluster_row(cluster: Cluster) -> dict[str, Any]:
    device = cluster.lattice.device
    values = (device.time_constant_s, device.min_c, device.max_c, device.off_c, device.on_c, device.power_w)
    named = {"area": cluster.area, "cluster": cluster.kind, "count": cluster.count, "steady_mw": cluster.steady_mw}
    return named | dict(zip(COLUMNS, values, strict=True)) | {"duty": device.duty}
