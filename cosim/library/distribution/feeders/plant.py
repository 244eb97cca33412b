"""The distribution feeders as a plant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from datetime import UTC, timedelta
from typing import Any

import numpy as np

import cosim
from cosim import Inputs, Outputs
from cosim.data import record_if_small
from cosim.errors import CosimError, InputError
from cosim_models.feeders.population import Conditions, State
from cosim_models.nominal import require_near_nominal

from . import tables
from .build import build_population, describe_network, key_of, named_networks
from .params import PAPER_LOADING, PAPER_NETWORK, FeedersParams
from .tally import ROUNDING_PU, Tally

_DETAILS = ("max_voltage_pu", "loss_mw", "head_mw")


def _area_input(doc: str, sums: bool = True) -> cosim.Input:
    return cosim.Input("MW", doc, shape=(), default=0.0, sums=sums)


def _cluster_output(unit: str, doc: str) -> cosim.Output:
    return cosim.Output(unit, doc, allow_nan=unit == "pu", record=False)


class Feeders(cosim.Component):
    """Copies of one or more distribution networks, each with its own loads, solved as one batch.

    They carry their share of the area's load, of its disturbance and of the TSO's response, and their consumers
    answer the DSO's price. A feeder whose power flow has no solution gives NaN until it has one again.
    """

    plant = True
    default_step_s = 1.0
    Params = FeedersParams

    disturbance_mw = _area_input("The area's disturbance, of which the disturbed feeders take a part.")
    response_mw = _area_input("The area's response to the TSO, shared pro rata.")
    extra_load_mw = _area_input("Other changes in the area's load that the grid has counted, shared pro rata.")
    base_load_mw = _area_input("The area's base load. At 0 it follows `area_peak` and `day_shape`.", sums=False)
    frequency_hz = cosim.Input("Hz", "The area's frequency, for `priority: frequency`.", shape=(), default=50.0)
    price_dkk_per_kwh = cosim.Input("DKK/kWh", "The DSO's price: one, one a feeder, or one a cluster.", default=0.0)

    exchange_mw = cosim.Output("MW", "The change at the heads that the grid has not counted yet.", shape=())
    min_voltage_pu = cosim.Output("pu", "Lowest voltage of each feeder.", allow_nan=True)
    max_voltage_pu = cosim.Output("pu", "Highest voltage of each feeder.", allow_nan=True)
    loss_mw = cosim.Output("MW", "Losses of each feeder.", allow_nan=True)
    head_mw = cosim.Output("MW", "Power drawn at the head of each feeder.", allow_nan=True)
    converged = cosim.Output("1", "1 for each feeder whose power flow has a solution, else 0.")
    in_band = cosim.Output("1", "1 for each feeder with every bus in band, else 0.", record=False)
    overall_max_voltage_pu = cosim.Output("pu", "Highest voltage of all.", shape=(), allow_nan=True)
    buses_in_violation = cosim.Output("1", "Buses out of band, over the solved feeders.", shape=())
    total_loss_mw = cosim.Output("MW", "Losses of the solved feeders.", shape=())
    total_head_mw = cosim.Output("MW", "Power drawn by the solved feeders.", shape=())
    dso_response_mw = cosim.Output("MW", "Change in consumption in answer to the DSO's price.", shape=())
    tso_withheld_mw = cosim.Output("MW", "What cancels the TSO's response where the DSO prevails.", shape=())
    conflicts = cosim.Output("1", "Clusters in which the TSO and the DSO ask for opposite changes.", shape=())
    peak_price_dkk_per_kwh = cosim.Output("DKK/kWh", "Each cluster's price furthest from 0, over the feeders.")
    voltage_pu = cosim.Output("pu", "Voltage at each bus of each feeder.", allow_nan=True, record=False)
    cluster_min_voltage_pu = _cluster_output("pu", "Lowest voltage in each cluster of each feeder.")
    cluster_mean_voltage_pu = _cluster_output("pu", "Mean voltage in each cluster of each feeder.")
    cluster_max_voltage_pu = _cluster_output("pu", "Highest voltage in each cluster of each feeder.")
    cluster_flexible_mw = _cluster_output("MW", "The most that each cluster can change its consumption by.")
    cluster_change_mw = _cluster_output("MW", "What the DSO's price changes in each cluster: response plus withheld.")
    model = cosim.ConstantOutput("Band, response curve, and each network's clusters and voltage sensitivities.")

    def setup(self) -> None:
        params = self.params
        population = self._population = build_population(params, self.rng)
        self._names = list(named_networks(params))
        self._labels = [
            f"{name}-{copy}" if params.networks else str(copy)
            for name, group in zip(self._names, population.groups, strict=True)
            for copy in range(group.copies)
        ]
        self._clusters = [str(number + 1) for number in range(population.clusters)]
        self._describe_ports()
        self._conditions = Conditions(self._area_load_mw(0.0))
        self._price = np.zeros((population.feeders, population.clusters))
        self._solve()
        self._check_start()
        self._tally = Tally(population, (params.min_voltage, params.max_voltage))
        self._tally.add(0.0, 0.0, self._state, self._outputs)

    def constants(self) -> Outputs:
        level = self._area_load_mw(0.0) / self.params.area_peak
        groups = zip(self._population.groups, self._names, strict=True)
        model = {
            "feeders": self._labels,
            "clusters": self._clusters,
            "band_pu": [self.params.min_voltage, self.params.max_voltage],
            "response": asdict(self._population.response),
            "networks": [describe_network(group, name, level) for group, name in groups],
        }
        return {"model": model}

    def initial_outputs(self) -> Outputs:
        return self._outputs

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        conditions, price = self._conditions_from(time_s, inputs), self._price_from(inputs["price_dkk_per_kwh"])
        end_s = time_s + self.context.step_s
        if conditions != self._conditions or not np.array_equal(price, self._price):
            before = self._state.flow.converged
            self._conditions, self._price = conditions, price
            self._solve()
            self._tell_of_failures(before, self._state.flow.converged, end_s)
        span_s = max(min(end_s, self.context.duration_s) - time_s, 0.0)
        self._tally.add(end_s, span_s, self._state, self._outputs)
        self._tally.settle(self._price, self._state.dso_response_mw * span_s / 3600)
        return self._outputs

    def metrics(self) -> Mapping[str, Any]:
        return self._tally.metrics()

    def tables(self) -> Mapping[str, Any]:
        return {
            "feeders": tables.feeder_table(self._population, self._names, self._labels, self._tally),
            "buses": tables.bus_table(self._population, self._names),
            "worst_profile": tables.worst_profile(self._population, self._labels, self._tally),
            "price_settlement": tables.price_settlement(self._tally),
        }

    def _describe_ports(self) -> None:
        population = self._population
        ports: dict[str, Any] = self.ports
        for port in ("min_voltage_pu", "converged", "in_band", *_DETAILS):
            self.set_labels(port, self._labels)
        for port in [port for port in ports if port.startswith("cluster_")]:
            self.set_labels(port, self._labels, self._clusters)
        self.set_labels("peak_price_dkk_per_kwh", self._clusters)
        buses = population.groups[0].batch.buses if len(population.groups) == 1 else range(population.buses)
        self.set_labels("voltage_pu", self._labels, buses)
        record_if_small(self, *_DETAILS)
        if self.params.priority == "frequency":
            ports["frequency_hz"] = replace(ports["frequency_hz"], default=None)

    def _check_start(self) -> None:
        params, population = self.params, self._population
        networks = named_networks(params).items()
        for (name, network), group, rows in zip(networks, population.groups, population.rows, strict=True):
            if not self._state.flow.converged[rows].all():
                key = key_of(params, name, "loading") if network.loading else ("loading",)
                raise InputError(f"at this loading, the power flow of {name} has no solution at the start", key=key)
            for notice in group.batch.notices:
                self.notice(f"{name}: {notice}")
            if network.network != PAPER_NETWORK and not network.loading and params.loading == PAPER_LOADING:
                self.notice(f"{name}: its loads are halved, like the 33-bus feeder's. `loading: 1` keeps them.")
        if (out := self._outputs["in_band"] == 0).any():
            self.warn(f"out of band at the start, before any disturbance: {self._some(out)}. See `loading`.")
        if population.peak_mw.sum() > params.area_peak:
            self.warn(
                f"the feeders' peak load of {population.peak_mw.sum():,.0f} MW is above the area's "
                f"{params.area_peak:,.0f} MW (area_peak), so their shares add up to more than the whole"
            )

    def _area_load_mw(self, time_s: float) -> float:
        start = self.context.start
        hour = (start.astimezone(UTC) + timedelta(seconds=time_s)).astimezone(start.tzinfo).hour
        return self.params.area_peak * (self.params.day_shape[hour] if self.params.day_shape else 1.0)

    def _conditions_from(self, time_s: float, inputs: Inputs) -> Conditions:
        params = self.params
        if inputs["base_load_mw"] < 0:
            raise CosimError(f"base_load_mw is {inputs['base_load_mw']:g} MW, but a base load cannot be negative")
        if time_s == 0 and params.priority == "frequency":
            require_near_nominal(inputs["frequency_hz"], params.nominal_frequency)
        emergency = abs(inputs["frequency_hz"] - params.nominal_frequency) > params.frequency_threshold
        return Conditions(
            inputs["base_load_mw"] or self._area_load_mw(time_s),
            inputs["disturbance_mw"],
            inputs["response_mw"],
            inputs["extra_load_mw"],
            tso_first=params.priority == "tso" or (params.priority == "frequency" and emergency),
        )

    def _price_from(self, given: Any) -> np.ndarray:
        price, shape = np.array(given, float), self._price.shape
        if price.shape not in ((), shape[:1], (shape[0], 1), shape):
            raise CosimError(
                f"the DSO's price has shape {price.shape}. Give one number, one for each feeder {shape[:1]}, "
                f"or one for each cluster {shape}."
            )
        if not np.isfinite(price).all():
            raise CosimError("the DSO's price is NaN. A failed feeder's voltages are NaN, but its price may not be.")
        return np.broadcast_to(price.reshape(-1, 1) if price.ndim < 2 else price, shape)

    def _solve(self) -> None:
        self._state = self._population.solve(self._conditions, self._price)
        self._outputs = self._outputs_of(self._state)

    def _outputs_of(self, state: State) -> dict[str, Any]:
        flow, vm_pu = state.flow, state.flow.vm_pu
        low_pu, high_pu = self.params.min_voltage - ROUNDING_PU, self.params.max_voltage + ROUNDING_PU
        lowest_pu, highest_pu = np.fmin.reduce(vm_pu, axis=1), np.fmax.reduce(vm_pu, axis=1)
        return {
            "exchange_mw": state.exchange_mw.sum(),
            "min_voltage_pu": lowest_pu,
            "max_voltage_pu": highest_pu,
            "loss_mw": flow.loss_mw,
            "head_mw": flow.head_mw,
            "converged": flow.converged,
            "in_band": (lowest_pu >= low_pu) & (highest_pu <= high_pu),
            "overall_max_voltage_pu": np.fmax.reduce(highest_pu),
            "buses_in_violation": np.count_nonzero((vm_pu < low_pu) | (vm_pu > high_pu)),
            "total_loss_mw": flow.loss_mw.sum(where=flow.converged),
            "total_head_mw": flow.head_mw.sum(where=flow.converged),
            "dso_response_mw": state.dso_response_mw.sum(),
            "tso_withheld_mw": state.tso_withheld_mw.sum(),
            "conflicts": np.count_nonzero(state.conflict),
            "peak_price_dkk_per_kwh": self._price[np.abs(self._price).argmax(axis=0), range(len(self._clusters))],
            "voltage_pu": vm_pu,
            "cluster_min_voltage_pu": state.cluster_voltages_pu[0],
            "cluster_mean_voltage_pu": state.cluster_voltages_pu[1],
            "cluster_max_voltage_pu": state.cluster_voltages_pu[2],
            "cluster_flexible_mw": state.flexible_mw,
            "cluster_change_mw": state.dso_response_mw + state.tso_withheld_mw,
        }

    def _tell_of_failures(self, before: np.ndarray, now: np.ndarray, time_s: float) -> None:
        if (failed := before & ~now).any():
            self.warn(
                f"no power flow solution at t = {time_s:.12g} s for {self._some(failed)}. "
                "Voltages and losses there are NaN until the load allows one."
            )
        if (recovered := now & ~before).any():
            self.notice(f"the power flow has a solution again at t = {time_s:.12g} s for {self._some(recovered)}")

    def _some(self, chosen: np.ndarray) -> str:
        rows = np.flatnonzero(chosen)
        more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
        return f"feeder{'s' * (len(rows) > 1)} {', '.join(self._labels[row] for row in rows[:5])}{more}"
