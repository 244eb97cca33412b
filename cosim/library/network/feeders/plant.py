"""The distribution feeders as a plant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from cosim import Inputs, Outputs
from cosim.data import record_if_small
from cosim.errors import CosimError, InputError
from cosim_models.errors import first_few
from cosim_models.feeders.own_loads import OwnLoads
from cosim_models.feeders.population import Conditions
from cosim_models.feeders.what_if import FeederNetwork, FeederState
from cosim_models.steering import Priority

from .build import build_population, connections_of, describe_network, named_networks
from .connections import Connection, add_offer_ports, add_scheme_ports, offers_of
from .joint import Joint
from .params import ConnectionParams, FeedersParams
from .ports import COMING, FeederPorts, idle_outputs, outputs_of
from .start import check_start, departures_from_saved
from .supply import LostSupply, supply_timetable
from .tables import all_tables
from .tally import Tally

_DETAILS = ("max_voltage_pu", "loss_mw", "head_mw")


class Feeders(FeederPorts):
    """The power flow of one or more distribution networks, as they were saved unless told otherwise.

    Copies, each with its own loads, are solved as one batch. They can carry a share of an area's load, of its
    disturbance and of the TSO's response, and their loads can answer prices.
    A feeder whose power flow has no solution gives NaN until it has one again.
    """

    default_step_s = 1.0
    Params = FeedersParams

    def setup(self) -> None:
        params = self.params
        connections = connections_of(params, self.context)
        population, self._profiles, self._switching, added = build_population(self, connections)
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
        self._priority = Priority(params.priority, params.nominal_frequency, params.frequency_threshold)
        self._prices = [self.context.currency.named(f"{whose}price_money_per_kwh") for whose in ("tso_", "")]
        self._first_inputs: Inputs = {}
        self._start_s = self.context.start.timestamp()
        self._describe_ports()
        self._connections = [self._connect(name, connections[name], added[name]) for name in connections]
        population.connections = [connection.sites for connection in self._connections]
        add_offer_ports(self, list(connections), self._labels, self._clusters)
        self._joint = Joint(self, population, self._labels) if self.context.joined else None
        self._lost = LostSupply(self, list(connections)) if params.events or self._joint else None
        if self._connections or self._joint:
            add_scheme_ports(self)
        # Without these, equal inputs give an equal state.
        movers = [population.lags, self._lost, *self._connections, *self._profiles, *(g.taps for g in groups)]
        self._moves_by_itself = any(movers)
        self._conditions = Conditions(*self._base_at(0.0, math.nan))
        self._price = np.zeros((population.feeders, population.clusters))
        self._solve(0.0, np.inf, {})
        check_start(self, population, self._profiles, self._state.flow.converged)
        if (out := self._outputs["in_band"] == 0).any() and not self._joint:
            self.warn(f"out of band at the start, before any disturbance: {self._some(out)}")
        self._solved = self._state.flow.converged
        self._tally = Tally(population, params.max_loading, self._state)

    def constants(self) -> Outputs:
        model = {
            "feeders": self._labels,
            "clusters": self._clusters,
            "band_pu": [self.params.min_voltage, self.params.max_voltage],
            "max_loading_percent": self.params.max_loading,
            "response": self.params.response.model_dump(exclude={"lag", "delay"}),
            "networks": [describe_network(self._population, *network) for network in enumerate(self._names)],
        }
        if self._connections:
            model["connections"] = [connection.name for connection in self._connections]
        sites = dict[str, Any]()
        for each in self._connections:
            supply = supply_timetable(self, self._switching, each.sites.feeder, each.sites.bus)
            sites[f"{each.name}_sites"] = each.describe(self) | {"supply": supply}
        if "network_model" in self.ports:
            labels = {each.name: each.labels for each in self._connections}
            sites["network_model"] = FeederNetwork(self._population, self._labels, labels, self.params.max_loading)
        return {"model": model, "heads": self._joint.describe(self._demand) if self._joint else {}, **sites}

    def take_first_inputs(self, known: Inputs) -> None:
        """Whoever steers the first step sees the network under what its resources want then."""
        self._first_inputs = known
        if self._connections or self._joint:
            self._solve(0.0, np.inf, known)

    def initial_outputs(self) -> Outputs:
        outputs = idle_outputs(self.ports) | self._outputs | self._state_at(0.0, self._first_inputs)
        if self._joint:
            outputs |= self._joint.heads(self._demand, None)
        return outputs | {coming: outputs[present] for coming, present in COMING.items() if coming in self.ports}

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        end_s, joint, changed = time_s + self.context.step_s, self._joint, True
        if not (joint and joint.round):
            conditions, price = self._conditions_from(time_s, inputs), self._price_from(inputs[self._prices[1]])
            if changed := self._moves_by_itself or conditions != self._conditions or (price != self._price).any():
                self._conditions, self._price = conditions, price
                self._ask(time_s, inputs)
        if joint and (trial := joint.take_round(time_s, self._demand, inputs)):
            return trial | self._state_at(end_s, inputs)  # the network above passes that on to its schemes
        if changed:
            self._settle(None if joint else self.context.step_s, inputs)
            self._tell_of_failures(self._state.flow.converged, time_s)
        if joint and joint.outages:
            joint.outages.add(time_s, inputs["outage_source_pu"], self._outputs)
        span_s = self.context.span_s(time_s)
        if self._lost:
            dead, lost_mw = zip(*(group.lost() for group in self._population.groups), strict=True)
            lost_mw += tuple(connection.lost_mw(inputs) for connection in self._connections)
            self._outputs |= self._lost.add(time_s, span_s, buses := self._dead_buses(dead), lost_mw)
            for connection, draw in zip(self._connections, self._draws, strict=True) if buses else ():
                _, site_pu = connection.voltages(self._state.voltages.of_bus)
                is_dead = np.isnan(site_pu) & self._state.flow.converged[connection.sites.feeder]
                self._lost.add_guest(connection.name, span_s, draw.power_mw[is_dead])
        self._tally.add(time_s, span_s, self._state, self._price, self._outputs)
        outputs = self._outputs | self._state_at(end_s, inputs) if "network_state" in self.ports else self._outputs
        if "coming_voltage_pu" in self.ports and self.context.is_wired(*COMING) and end_s < self.context.duration_s:
            level, _ = self._base_at(end_s, inputs["base_load_mw"])
            coming = zip(COMING, self._population.foresee(level, self._profiles_at(end_s)), strict=True)
            return outputs | {port: values for port, values in coming if values.size}
        return outputs

    def metrics(self) -> Mapping[str, Any]:
        metrics = self.context.currency.keyed(self._tally.metrics())
        if self._lost:
            metrics |= self._lost.metrics()
        if self._joint and self._joint.outages:
            metrics |= self._joint.outages.metrics()
        return metrics

    def tables(self) -> Mapping[str, Any]:
        tables = all_tables(self._population, self._names, self._labels, self._tally)
        copies = [group.copies for group in self._population.groups]
        tables["feeders"]["has_profiles"] = np.repeat([bool(each) for each in self._profiles], copies)
        if self._lost:
            tables["islands"] = self._lost.table()
        settled = self._tally.accounts.columns(self._prices)
        return tables | {"price_settlement": pd.DataFrame(self.context.currency.keyed(settled))}

    def report_items(self, results: Any) -> Iterator[Any]:
        from cosim.report import Headline

        if departures := departures_from_saved(self.params):
            label, value, note = departures
            yield Headline(label if self.context.name == "feeders" else f"{label} in {self.context.name}", value, note)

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
        telling = {"max_loading_percent": branches, "tap_position": self._taps_move}
        record_if_small(self, *_DETAILS, *(port for port, has_any in telling.items() if has_any))
        ports["overall_max_loading_percent"] = replace(ports["overall_max_loading_percent"], record=bool(branches))
        ports["curtailed_mw"] = replace(ports["curtailed_mw"], record=self._has_inverters)
        for coming, present in COMING.items():
            self.set_labels(coming, *ports[present].labels)
            if not (any(self._profiles) or self.params.day_shape):
                del ports[coming]
        if self.params.priority == "frequency":
            ports["frequency_hz"] = replace(ports["frequency_hz"], default=None)

    def _connect(self, name: str, params: ConnectionParams, added: dict[str, np.ndarray]) -> Connection:
        with InputError.at("connections", name):
            connection = Connection(name, params, self._population, self._names, self._labels, added)
            connection.add_ports(self)
        return connection

    def connect(self, constants: Inputs) -> None:
        if self._joint:
            self._joint.connect(constants["upstream"])
        for connection in self._connections:
            with InputError.at("connections", connection.name):
                connection.read_links(self)

    def _base_at(self, time_s: float, wired_mw: float) -> tuple[float, float | None]:
        """The level of the loads, and the area's load if the feeders are only a part of it."""
        params, zone = self.params, self.context.start.tzinfo
        if wired_mw < 0:
            raise CosimError(f"base_load_mw is {wired_mw:g} MW, but a base load cannot be negative")
        if not math.isnan(wired_mw):
            return wired_mw / (params.area_peak or self._population.peak_mw.sum() or 1.0), params.area_peak and wired_mw
        level = 1.0
        if params.day_shape:
            level = params.day_shape[datetime.fromtimestamp(self._start_s + time_s, zone).hour]
        return level, params.area_peak and params.area_peak * level

    def _profiles_at(self, time_s: float) -> list[np.ndarray | None]:
        return [each.at(time_s) if each else None for each in self._profiles]

    def _state_at(self, time_s: float, inputs: Inputs) -> dict[str, FeederState]:
        """For a scheme: the step that begins then, with all but profiles, events and offers as they are now."""
        if "network_state" not in self.ports or time_s >= self.context.duration_s:
            return {}
        level, _ = self._base_at(time_s, inputs.get("base_load_mw", math.nan) if time_s else math.nan)
        population, profiles, own_loads = self._population, self._profiles_at(time_s), None
        if population.willingness:
            own_loads = OwnLoads.of(population, self._conditions, self._price, level, profiles)
        groups = [
            (*group.coming_powers(level, profile), switching.coming_settings(group.settings, time_s))
            for group, profile, switching in zip(population.groups, profiles, self._switching, strict=True)
        ]
        draws = {each.name: each.coming(each.draw(inputs), inputs) for each in self._connections}
        flows = [group.flow for group in population.groups]
        return {"network_state": FeederState(groups, draws, time_s, flows, own_loads)}

    def _conditions_from(self, time_s: float, inputs: Inputs) -> Conditions:
        return Conditions(
            *self._base_at(time_s, inputs["base_load_mw"]),
            inputs["disturbance_mw"],
            inputs["response_mw"],
            inputs["extra_load_mw"],
            inputs[self._prices[0]],
            self._priority.tso_first(time_s, inputs),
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

    def _solve(self, time_s: float, span_s: float, inputs: Inputs) -> None:
        self._ask(time_s, inputs)
        self._settle(span_s, inputs)

    def _ask(self, time_s: float, inputs: Inputs) -> None:
        self._draws = [connection.draw(inputs) for connection in self._connections]
        self._demand = self._population.ask(self._conditions, self._price, self._draws, self._profiles_at(time_s))
        if self.params.events:
            for group, switching in zip(self._population.groups, self._switching, strict=True):
                group.operate(switching.columns, switching.closed_at(time_s))

    def _settle(self, span_s: float | None, inputs: Inputs) -> None:
        population = self._population
        state = self._state = population.solve(self._demand, span_s)
        self._outputs = outputs_of(state, self._price, population.band_pu, self.context.currency)
        if self._taps_move:
            self._outputs["tap_position"] = population.tap_positions()
        if self._has_inverters:
            self._outputs["curtailed_mw"] = population.curtailed_mw()
            if any(group.inverters and group.inverters.unsettled for group in population.groups):
                self.warn("at times the inverters found no steady state, and were off their curves. Flatten those.")
        if self._connections:
            self._outputs.update(each.voltages(state.voltages.of_bus) for each in self._connections)
            self._outputs.update(offers_of(self._connections, self._draws, inputs))

    def _tell_of_failures(self, now: np.ndarray, time_s: float) -> None:
        before, self._solved = self._solved, now
        if before.tobytes() == now.tobytes():
            return
        if (failed := before & ~now).any():
            self.warn(
                f"no power flow solution at t = {time_s:.12g} s for {self._some(failed)}. "
                "Voltages and losses there are NaN until the load allows one."
            )
        if (recovered := now & ~before).any():
            self.notice(f"the power flow has a solution again at t = {time_s:.12g} s for {self._some(recovered)}")

    def _dead_buses(self, dead: Sequence[np.ndarray]) -> list[str]:
        population = self._population
        return [
            f"{group.layout.buses[bus]}" + (f" of feeder {self._labels[rows.start + copy]}" if self._labels[1:] else "")
            for group, rows, mask in zip(population.groups, population.rows, dead, strict=True)
            for copy, bus in (np.argwhere(mask).tolist() if mask.any() else ())
        ]

    def _some(self, chosen: np.ndarray) -> str:
        labels = [self._labels[row] for row in np.flatnonzero(chosen)]
        return f"{'feeders' if len(labels) > 1 else 'feeder'} {first_few(labels)}"


def _shared_labels(of_networks: list[list[Any]]) -> list[Any]:
    """One network's own names; for several, places in each one's list."""
    return of_networks[0] if len(of_networks) == 1 else list(range(max(map(len, of_networks))))
