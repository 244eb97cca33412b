"""What is at the buses of `transmission_network`: feeders, with which it agrees, and whatever else draws power."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

import cosim
from cosim import Inputs
from cosim.errors import InputError
from cosim_models.feeders.connections import Sites
from cosim_models.steering import PUSHES
from cosim_models.transmission.joint import TAP_ROUND, Agreement, Heads, apportion

from ..feeders.connections import Connection
from ..feeders.selection import choose_supplied
from .network import Network


def buses_of(guest: Any, network: Network) -> tuple[np.ndarray, np.ndarray]:
    """A guest's buses and their shares: those that its `at` lists, equally, or else all that have load, by its size."""
    name, element, layout = guest.name, guest.element, network.route.layout
    with InputError.at("connections", name, "buses"):
        if moves_units(guest):
            if element:
                raise InputError(f"{name} is at the generators' own buses, so name none")
            return network.units.bus.to_numpy(), np.full(len(network.units), 1 / len(network.units))
        if element:
            buses = choose_supplied([bus.strip() for bus in element.split(",")], layout)
            return buses, np.full(len(buses), 1 / len(buses))
        loads = layout.elements.consumers
        load_mw = np.bincount(layout.elements.bus[loads], layout.elements.p_mw[loads], len(layout.buses))
        if not load_mw.any():
            raise InputError(f"the network has no load over which to spread {name}. List its buses.")
        return np.flatnonzero(load_mw), load_mw[load_mw > 0] / load_mw.sum()


def add_port(component: cosim.Component, name: str, port: Any) -> None:
    if name in component.ports:
        raise InputError(f'a guest would need the port "{name}", which exists already. Give it another name.')
    component.ports[name] = port


class Drawing(Connection):
    """A connection as that of `feeders`, to one feeder with one cluster in which the TSO prevails.

    Its sites are its buses, or the network's units if it stands for those.
    """

    def __init__(self, guest: Any, network: Network, buses: np.ndarray, share: np.ndarray) -> None:
        self.name, self.on_grid, self._buses = guest.name, guest.on_grid, network.layout.buses[buses].tolist()
        elements, self.labels, self._more = network.element_at[buses], [f"bus-{bus}" for bus in self._buses], {}
        if moves_units(guest):
            self.on_grid = False
            elements, self.labels = network.units.element.to_numpy(), network.units.index.tolist()
            self._more = {"units": network.units.drop(columns=["bus", "element"]).to_dict("index")}
        first = np.zeros(len(buses), int)
        self.sites = Sites(first, elements, buses, first, share, np.ones((1, 1), bool))

    def describe(self, feeders: cosim.Component) -> dict[str, Any]:
        sites, context = self.sites, feeders.context
        foreseen = any(each.sends == "commands" and self.name not in each.resources for each in context.schemes)
        return {
            **{"labels": self.labels, "feeder": sites.feeder, "bus": self._buses, "cluster": sites.column},
            **{"share": sites.share, "price_shape": [1, 1], "network": context.name, "placed": True, "priced": False},
            **{"foreseen": foreseen, "pushes": PUSHES, "curve": None, "priority": "tso", **self._more},
            **{"nominal_frequency_hz": 50.0, "frequency_threshold_hz": 0.0},
        }


def moves_units(guest: Any) -> bool:
    return "unit_change_mw" in guest.ports


class JoinedFeeders:
    """The copies of all `feeders` components, one after another. `connect` deals them out over their buses."""

    def __init__(self, host: cosim.Component, places: dict[str, tuple[np.ndarray, np.ndarray]]) -> None:
        self._places, self.columns = places, {}  # type: ignore[var-annotated]
        for name in places:
            voltage = cosim.Output(
                "pu", "The voltage at each head.", initial=1.0, allow_nan=True, record=False, role="none"
            )
            add_port(host, f"{name}_heads", cosim.ConstantInput("Each feeder's voltage level and load."))
            add_port(host, f"{name}_heads_mva", cosim.Input("MVA", "What each head draws."))
            add_port(host, f"{name}_source_pu", voltage)
            if host.params.contingencies:
                doc = "Each head's lowest and highest voltage after an outage, and the number of each outage."
                add_port(host, f"{name}_outage_source_pu", replace(voltage, doc=doc))
            if "network_model" in host.ports:
                add_port(host, f"{name}_network_model", cosim.ConstantInput("For a scheme to try powers on."))
                add_port(host, f"{name}_network_state", cosim.Input("1", "Their loads in the next step.", parcel=True))

    def connect(self, host: cosim.Component, network: Network, constants: Inputs) -> None:
        described, buses = {name: constants[f"{name}_heads"] for name in self._places}, []  # type: ignore[var-annotated]
        for guest in host.context.guests:
            if heads := described.get(guest.name):
                with InputError.at("connections", guest.name, "buses"):
                    dealt = _deal(guest, heads["source_kv"], *self._places[guest.name], network)
                    replaced_mw = np.bincount(dealt, heads["replaced_mw"])
                    for bus in np.flatnonzero(replaced_mw).tolist():
                        network.replace_load(bus, replaced_mw[bus], guest.name)
                self.columns[guest.name] = slice(len(buses), len(buses) + len(dealt))
                buses += dealt.tolist()
                host.set_shape(f"{guest.name}_source_pu", len(dealt))
                if host.params.contingencies:
                    host.set_shape(f"{guest.name}_outage_source_pu", 4, len(dealt))
        self.buses, self._size = np.array(buses), len(network.layout.elements)
        self.elements = network.element_at[self.buses]
        self.after_outages = np.full((4, len(buses)), np.nan)
        """The `furthest_voltages` of the heads. NaN in a step with no new check."""
        self.models = {name: constants.get(f"{name}_network_model") for name in self.columns}
        has_taps = network.taps or any(heads["has_taps"] for heads in described.values())
        start = np.hstack([heads["start_mva"] for heads in described.values()])
        self.agreement = Agreement(self.buses, start, TAP_ROUND + bool(has_taps), host.params.max_rounds)

    @property
    def heads(self) -> Heads:
        return Heads(*self.agreement.heads)

    def are_heard(self, inputs: Inputs) -> bool:
        return all(f"{name}_heads_mva" in inputs for name in self.columns)

    def hear(self, inputs: Inputs) -> None:
        self.agreement.hear(np.concatenate([inputs[f"{name}_heads_mva"] for name in self.columns], axis=1))

    def by_element(self, *rows: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(self.elements, values, self._size) for values in rows])

    def voltages(self) -> dict[str, np.ndarray]:
        return {f"{name}_source_pu": self.agreement.sent_pu[columns] for name, columns in self.columns.items()}

    def outage_voltages(self) -> dict[str, np.ndarray]:
        return {f"{name}_outage_source_pu": self.after_outages[:, columns] for name, columns in self.columns.items()}


def _deal(guest: Any, source_kv: np.ndarray, buses: np.ndarray, share: np.ndarray, network: Network) -> np.ndarray:
    """Each copy's bus, among those of its voltage level: the listed ones in turn, or else by their load."""
    fits, dealt = np.isclose(source_kv[:, None], network.bus_kv[buses], rtol=1e-3), np.zeros(len(source_kv), int)
    misfits = buses[~fits.any(axis=0)] if guest.element else buses[:0]
    if len(misfits) or not fits.any(axis=1).all():
        bus, copy = [*misfits, *buses][0], fits.any(axis=1).argmin()
        raise InputError(
            f"the voltage level does not fit: bus {network.layout.buses[bus]} is at {network.bus_kv[bus]:g} kV, and "
            f"the source of {guest.name} at {source_kv[copy]:g} kV. Choose another bus, or give them a transformer."
        )
    for level in np.unique(fits, axis=0):
        copies = np.flatnonzero((fits == level).all(axis=1))
        turns = np.arange(len(copies)) % level.sum() if guest.element else apportion(len(copies), share[level])
        dealt[copies] = buses[level][turns]
    if guest.element and len(idle := np.setdiff1d(buses, dealt)):
        raise InputError(f"{guest.name} has too few copies to reach bus {network.layout.buses[idle[0]]}. Give it more.")
    return dealt
