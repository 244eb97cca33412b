"""`transmission_network` at a grid: the areas of its buses, its units, and what each side tells the other."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

import cosim
from cosim import Inputs
from cosim.errors import InputError, suggest
from cosim_models.feeders.route import Layout, PowerFlow
from cosim_models.transmission.areas import Areas, shares

from ..feeders.selection import choose
from .guests import add_port
from .network import Network

_SAME_OUTPUT = 0.01  # of a unit's


class AtGrid:
    """With no `areas`, all buses lie in the one area that it is at."""

    def __init__(self, host: cosim.Component, layout: Layout, guests: Mapping[str, np.ndarray]) -> None:
        self.names, self.of_bus = list(host.params.areas), np.full(len(layout.buses), -1 if host.params.areas else 0)
        for number, (name, listed) in enumerate(host.params.areas.items()):
            with InputError.at("areas", name):
                buses = choose(listed, layout.buses, "bus")
                if len(taken := buses[self.of_bus[buses] >= 0]):
                    raise InputError(f"bus {layout.buses[taken[0]]} is in {self.names[self.of_bus[taken[0]]]} too")
            self.of_bus[buses] = number
        if len(left := layout.buses[(self.of_bus < 0) & (layout.bus_node >= 0)]):
            raise InputError(f"bus {left[0]} is in no area", key="areas")
        self._areas_of = {name: np.unique(self.of_bus[buses]) for name, buses in guests.items()}
        for name, areas in self._areas_of.items():
            doc = "The response of the resources there, which the grid hears of by their own links."
            add_port(host, f"{name}_response_mw", cosim.Input("MW", doc, shape=(), default=0.0, sums=True, role="none"))
            if self.names:
                host.set_labels(f"{name}_response_mw", [self.names[area] for area in areas])
        if self.names:
            host.set_labels("exchange_mw", self.names)
        self.exchange_mw = self._loss_mw = np.zeros(len(self.names) or 1)
        self.moved_mw: Any = 0.0
        """What each element consumes besides, as the grid has moved it."""
        self.areas: Areas | None = None
        """None unless a grid says how its generation moves."""

    def pair_units(self, host: cosim.Component, network: Network, constants: Inputs) -> None:
        """Find the grid's areas, and the generator that stands for each of its units."""
        params, layout, units = host.params, network.layout, network.units
        theirs = list(constants["model"]["areas"]) if "model" in constants else []
        place = host.context.place
        if (params.areas or params.units) and not place:
            raise InputError("needs the network to be `at` a grid", key="areas" if params.areas else "units")
        if params.areas and place and place.element:
            raise InputError(f"with these, the network is `at: {place.component}`, and not at one area", key="areas")
        ours = self.names or ([place.element] if place and place.element else theirs)
        if len(ours) > len(self.exchange_mw):
            raise InputError(f"say which buses lie in {' and in '.join(ours)}, or be `at` one area", key="areas")
        if theirs and (unknown := [name for name in ours if name not in theirs]):
            raise InputError(f'the grid has no area "{unknown[0]}".{suggest(unknown[0], theirs)}', key="areas")
        self._rows = [theirs.index(name) for name in ours] if theirs else []
        self.tripped = self._pairs(host, network, constants.get("units", {}), ours)
        paired = units.loc[list(self.tripped.values())]
        self._places = np.array([list(constants["units"]).index(name) for name in self.tripped], int)
        self._of_element = 1.0 * (self.of_bus[layout.elements.bus] == np.arange(len(self.exchange_mw))[:, None])
        load_mw, size_mw = np.zeros((2, len(layout.elements)))
        load_mw[layout.elements.consumers] = layout.elements.p_mw[layout.elements.consumers]
        size_mw[units.element] = units.size_mw * units.in_service * ~units.index.isin(paired.index)
        self._loss_share = shares(self._of_element @ (load_mw + 1e-9))
        if theirs:
            start_mw = np.array([constants["units"][name]["output_mw"] for name in self.tripped])
            parts = shares(self._of_element * (load_mw + 1e-9)), shares(self._of_element * size_mw)
            self.areas = Areas(self._of_element, *parts, paired.element.to_numpy(), start_mw)

    def follow(
        self, host: cosim.Component, network: Network, powers: np.ndarray, uncounted_mw: np.ndarray, inputs: Inputs
    ) -> None:
        """As a step begins: move the generators in `powers`, and open those that have tripped. `uncounted_mw` is what
        each element draws that the grid does not hear of otherwise."""
        self._generation_mw = np.zeros(powers.shape[1])
        if self.areas and np.ndim(inputs.get("generation_mw", 0.0)):
            unit_mw, online = (np.atleast_1d(inputs[port])[self._places] for port in ("unit_mw", "unit_online"))
            self._generation_mw = self.areas.generation_mw(unit_mw, online > 0, inputs["generation_mw"][self._rows])
            self._export_mw = inputs["export_mw"][self._rows]
            for unit in np.array(list(self.tripped.values()), str)[online == 0].tolist():
                if network.units.slack[unit]:
                    host.warn(f"{unit} has tripped, but as the network's reference it goes on holding its voltage")
                    continue
                network.settings[0, network.switching.columns][network.switching.names.index(unit)] = 0.0
                self._generation_mw[network.units.element[unit]] = powers[0, network.units.element[unit]]
            powers[0] -= self._generation_mw
        else:
            self._export_mw = None
        self._served = network.served(network.settings)
        switched_mw = powers[0] * (1.0 * self._served - network.served(network.undisturbed()))
        self._own_mw = self._of_element @ (uncounted_mw + switched_mw)
        self._response_mw = np.zeros(len(self.exchange_mw))
        for name, areas in self._areas_of.items():
            self._response_mw[areas] += inputs.get(f"{name}_response_mw", 0.0)

    def rest_mw(self, feeders_mw: np.ndarray | None) -> np.ndarray | float:
        """What the loads take on of the power that has no bus, given the feeders' exchange by element."""
        self._change_mw = self._own_mw if feeders_mw is None else self._own_mw + self._of_element @ feeders_mw
        if not self.areas or self._export_mw is None:
            return 0.0
        load_mw = self._change_mw + self._response_mw + self._loss_mw
        rest_mw = self.areas.rest_mw(self._generation_mw, load_mw, self._export_mw, self._served)
        self.moved_mw = rest_mw - self._generation_mw
        return rest_mw

    def exchange(self, flow: PowerFlow, base: PowerFlow) -> Any:
        """What the grid has not counted. The change in losses goes to the areas by their load."""
        self._loss_mw = np.nan_to_num(flow.loss_mw[0] - base.loss_mw[0]) * self._loss_share
        exchange_mw = self._change_mw + self._loss_mw
        return exchange_mw if self.names else float(exchange_mw[0])

    def _pairs(self, host: cosim.Component, network: Network, theirs: Inputs, areas: list[str]) -> dict[str, str]:
        params, units, pairs = host.params, network.units, {}  # type: ignore[var-annotated]
        for name in params.units:
            if name not in theirs:
                raise InputError(f'the grid has no unit "{name}".{suggest(name, theirs)}', key=("units", name))
        switched = {network.switches.find(name) for event in params.events for name in event.open + event.close}
        for name, unit in theirs.items():
            if name not in params.units and name not in units.index and name not in units.name.tolist():
                if unit["area"] in areas:
                    host.notice(f"no generator stands for the grid's unit {name}, so its trip has no bus. See `units`.")
                continue
            with InputError.at("units", name):
                ours = network.unit_named(params.units.get(name, name))
                area, saved_mw = areas[self.of_bus[units.bus[ours]]], -network.layout.elements.p_mw[units.element[ours]]
                if ours in pairs.values() or not units.in_service[ours]:
                    raise InputError(f"{ours} cannot stand for {name}: it is out of service, or stands for another")
                if area != unit["area"]:
                    raise InputError(f"{name} is in {unit['area']}, but {ours} is in {area}")
                if ours in switched:
                    raise InputError(
                        f"an event switches {ours}, which is the grid's {name}. Give the grid `trip: {name}`."
                    )
                if not units.slack[ours] and abs(saved_mw - unit["output_mw"]) > _SAME_OUTPUT * unit["output_mw"]:
                    raise InputError(
                        f"{name} gives {unit['output_mw']:g} MW in the grid, but {ours} gives {saved_mw:g} MW"
                    )
            pairs[name] = ours
        return pairs
