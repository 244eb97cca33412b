"""The distribution feeders as a plant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from datetime import datetime
from typing import Any

import numpy as np

from cosim import Inputs, Outputs
from cosim.data import record_if_small
from cosim.errors import CosimError, InputError
from cosim_models.feeders.population import Conditions
from cosim_models.nominal import require_near_nominal

from .build import build_population, build_profiles, describe_network, named_networks
from .connections import Connection, add_offer_ports, offers_of
from .params import FeedersParams
from .ports import FeederPorts, idle_outputs, outputs_of
from .start import check_start
from .tables import all_tables
from .tally import Tally

_DETAILS = ("max_voltage_pu", "loss_mw", "head_mw")


class Feeders(FeederPorts):
    """Copies of one or more distribution networks, each with its own loads, solved as one batch.

    They carry their share of the area's load, of its disturbance and of the TSO's response, and their consumers
    answer the DSO's price. A feeder whose power flow has no solution gives NaN until it has one again.
    """

    plant = True
    default_step_s = 1.0
    Params = FeedersParams

    def setup(self) -> None:
        params = self.params
        population, added = build_population(params, self.rng, self.context.step_s)
        self._population, self._names = population, list(named_networks(params))
        self._labels = [
            f"{name}-{copy}" if params.networks else str(copy)
            for name, group in zip(self._names, population.groups, strict=True)
            for copy in range(group.copies)
        ]
        self._clusters = [str(number + 1) for number in range(population.clusters)]
        groups = population.groups
        self._taps_move = any(g.taps or (g.route.has_regulators and g.layout.tap_changers) for g in groups)
        self._has_inverters = any(group.inverters for group in groups)
        self._describe_ports()
        self._connections = [self._connect(name, added[name]) for name in params.connections]
        population.connections = [connection.sites for connection in self._connections]
        add_offer_ports(self, self._labels, self._clusters)
        self._profiles = [build_profiles(self, name, g.layout) for name, g in zip(self._names, groups, strict=True)]
        # Without these, equal inputs give an equal state.
        self._moves_by_itself = any([population.lag, *self._connections, *self._profiles, *(g.taps for g in groups)])
        self._conditions = Conditions(self._area_load_mw(0.0))
        self._price = np.zeros((population.feeders, population.clusters))
        self._solve(0.0, np.inf, None)
        check_start(self, population, self._profiles, self._state.flow.converged)
        if (out := self._outputs["in_band"] == 0).any():
            self.warn(f"out of band at the start, before any disturbance: {self._some(out)}. See `loading`.")
        self._tally = Tally(population, params.max_loading)
        self._tally.add(0.0, 0.0, self._state, self._price, self._outputs)

    def constants(self) -> Outputs:
        groups = zip(self._population.groups, self._names, strict=True)
        model = {
            "feeders": self._labels,
            "clusters": self._clusters,
            "band_pu": [self.params.min_voltage, self.params.max_voltage],
            "max_loading_percent": self.params.max_loading,
            "response": asdict(self._population.response),
            "networks": [describe_network(group, name) for group, name in groups],
        }
        if self._connections:
            model["connections"] = list(self.params.connections)
        return {"model": model, **{f"{each.name}_sites": each.describe(self) for each in self._connections}}

    def initial_outputs(self) -> Outputs:
        return idle_outputs(self.ports) | self._outputs

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        conditions, price = (
            self._conditions_from(time_s, inputs),
            self._price_from(inputs[self.context.currency.named("price_money_per_kwh")]),
        )
        end_s = time_s + self.context.step_s
        if self._moves_by_itself or conditions != self._conditions or (price != self._price).any():
            before = self._state.flow.converged
            self._conditions, self._price = conditions, price
            self._solve(end_s, self.context.step_s, inputs)
            self._tell_of_failures(before, self._state.flow.converged, end_s)
        span_s = max(min(end_s, self.context.duration_s) - time_s, 0.0)
        self._tally.add(end_s, span_s, self._state, self._price, self._outputs)
        return self._outputs

    def metrics(self) -> Mapping[str, Any]:
        return self.context.currency.keyed(self._tally.metrics())

    def tables(self) -> Mapping[str, Any]:
        tables = all_tables(self._population, self._names, self._labels, self._tally, self.context.currency)
        copies = [group.copies for group in self._population.groups]
        tables["feeders"]["has_profiles"] = np.repeat([bool(each) for each in self._profiles], copies)
        return tables

    def _describe_ports(self) -> None:
        groups = self._population.groups
        ports: dict[str, Any] = self.ports
        for port in ("min_voltage_pu", "converged", "in_band", "max_loading_percent", *_DETAILS):
            self.set_labels(port, self._labels)
        for port in [port for port in ports if port.startswith("cluster_")]:
            self.set_labels(port, self._labels, self._clusters)
        self.set_labels(self.context.currency.named("peak_price_money_per_kwh"), self._clusters)
        buses = _shared_labels([group.layout.buses.tolist() for group in groups])
        branches = _shared_labels([[branch.name for branch in group.layout.rated] for group in groups])
        self.set_labels("voltage_pu", self._labels, buses)
        for port in ("loading_percent", "branch_mw"):
            self.set_labels(port, self._labels, branches or ["none"])
        changers = _shared_labels([[changer.name for changer in group.layout.tap_changers] for group in groups])
        self.set_labels("tap_position", self._labels, changers or ["none"])
        record_if_small(self, *_DETAILS, *["max_loading_percent"] * bool(branches), *["tap_position"] * self._taps_move)
        ports["overall_max_loading_percent"] = replace(ports["overall_max_loading_percent"], record=bool(branches))
        ports["curtailed_mw"] = replace(ports["curtailed_mw"], record=self._has_inverters)
        if self.params.priority == "frequency":
            ports["frequency_hz"] = replace(ports["frequency_hz"], default=None)

    def _connect(self, name: str, added: dict[str, np.ndarray]) -> Connection:
        with InputError.at("connections", name):
            params = self.params.connections[name]
            connection = Connection(name, params, self._population, self._names, self._labels, added)
            connection.add_ports(self)
            connection.read_links(self)
        return connection

    def _area_load_mw(self, time_s: float) -> float:
        if not self.params.day_shape:
            return self.params.area_peak
        start = self.context.start
        hour = datetime.fromtimestamp(start.timestamp() + time_s, start.tzinfo).hour
        return self.params.area_peak * self.params.day_shape[hour]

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
        price, shape = np.array(given, float, order="C"), self._price.shape
        if price.shape not in ((), shape[:1], (shape[0], 1), shape):
            raise CosimError(
                f"the DSO's price has shape {price.shape}. Give one number, one for each feeder {shape[:1]}, "
                f"or one for each cluster {shape}."
            )
        if not np.isfinite(price).all():
            raise CosimError("the DSO's price is NaN. A failed feeder's voltages are NaN, but its price may not be.")
        return price if price.shape == shape else price.reshape(-1, 1) + np.zeros(shape)

    def _solve(self, time_s: float, span_s: float, inputs: Inputs | None) -> None:
        draws = [connection.draw(inputs) for connection in self._connections]
        population, profiles = self._population, [each.at(time_s) if each else None for each in self._profiles]
        state = self._state = population.solve(self._conditions, self._price, draws, profiles, span_s)
        self._outputs = outputs_of(state, self._price, population.band_pu, self.context.currency)
        if self._taps_move:
            self._outputs["tap_position"] = population.tap_positions()
        if self._has_inverters:
            self._outputs["curtailed_mw"] = population.curtailed_mw()
            if any(group.inverters and group.inverters.unsettled for group in population.groups):
                self.warn("at times the inverters found no steady state, and were off their curves. Flatten those.")
        if self._connections:
            self._outputs.update(each.voltages(state.voltages.of_bus) for each in self._connections)
            self._outputs.update(offers_of(self._connections, draws, inputs))

    def _tell_of_failures(self, before: np.ndarray, now: np.ndarray, time_s: float) -> None:
        if before.tobytes() == now.tobytes():
            return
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


def _shared_labels(of_networks: list[list[Any]]) -> list[Any]:
    """One network's own names; for several, places in each one's list."""
    return of_networks[0] if len(of_networks) == 1 else list(range(max(map(len, of_networks))))
