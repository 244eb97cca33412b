"""The `connections` of `feeders`: their sites, their ports, and who tells the grid of their power."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import cosim
from cosim import Inputs
from cosim.errors import CosimError, InputError, suggest
from cosim_models.feeders.connections import Draw, Orders, Sites
from cosim_models.feeders.population import Population
from cosim_models.feeders.route import LOADS

from .params import ConnectionParams
from .selection import choose

_End = tuple[str, str]
_INPUTS = {
    "mw": "Power consumed",
    "tso_mw": "The change that the TSO asks for, whether or not it is followed",
    "dso_mw": "The part of the power that the DSO's price causes",
    "flexible_mw": "The most that the DSO's price can change the power by",
}


class Connection:
    """`added` gives each network's elements for this connection's chosen buses."""

    def __init__(
        self,
        name: str,
        params: ConnectionParams,
        population: Population,
        networks: Sequence[str],
        feeder_labels: Sequence[str],
        added: dict[str, np.ndarray],
    ) -> None:
        self.name, self.on_grid, parts = name, params.on_grid, []
        self.labels: list[str] = []
        self._buses: list[Any] = []
        for network, group, rows in zip(networks, population.groups, population.rows, strict=True):
            if params.network not in (None, network):
                continue
            elements = group.layout.elements
            if params.buses == "loads":
                chosen = np.flatnonzero(elements.of(*LOADS) & (elements.p_mw > 0))
                weights, names = elements.p_mw[chosen], [f"{elements.kind[e]}-{elements.index[e]}" for e in chosen]
                if not len(chosen):
                    raise InputError(f"{network} has no load to spread over. List its buses.", key="buses")
            else:
                chosen = added[network]
                weights, names = np.ones(len(chosen)), [f"bus-{b}" for b in group.layout.buses[elements.bus[chosen]]]
            copies = np.arange(group.copies)
            with InputError.at("copies"):
                feeders = rows.start + (copies if params.copies == "all" else choose(params.copies, copies, "copy"))
            of_element = (chosen, elements.bus[chosen], group.column[chosen], weights)
            parts.append((feeders.repeat(len(chosen)), *(np.tile(values, len(feeders)) for values in of_element)))
            self.labels += [f"{feeder_labels[feeder]}-{site}" for feeder in feeders for site in names]
            self._buses += group.layout.buses[elements.bus[chosen]].tolist() * len(feeders)
        feeder, element, bus, column, weight = map(np.concatenate, zip(*parts, strict=True))
        self.sites = Sites(feeder, element, bus, column, weight / weight.sum())

    def add_ports(self, component: cosim.Component) -> None:
        ports: dict[str, Any] = {
            suffix: cosim.Input("MW", f"{doc}: in total, or at each site.", default=0.0, role="none")
            for suffix, doc in _INPUTS.items()
        }
        outputs = {
            "price_dkk_per_kwh": ("DKK/kWh", "The DSO's price at each site; 0 where the TSO prevails in a conflict."),
            "follows_tso": ("1", "0 at each site where the DSO prevails in a conflict, else 1."),
            "voltage_pu": ("pu", "Voltage at each site."),
        }
        for suffix, (unit, doc) in outputs.items():
            ports[suffix] = cosim.Output(unit, doc, allow_nan=unit == "pu", record=False, role="none")
        ports["sites"] = cosim.ConstantOutput("The label, feeder, bus and share of each site.")
        for suffix, port in ports.items():
            if (name := f"{self.name}_{suffix}") in component.ports:
                raise InputError(f'would need the port "{name}", which exists already. Give it another name.')
            component.ports[name] = port
            if suffix in outputs:
                component.set_labels(name, self.labels)

    def read_links(self, component: cosim.Component) -> None:
        """Settle `on_grid` unless it is given, and warn of devices that cannot hear who has priority."""
        me, links = component.context.name, [(_end(a), _end(b)) for a, b in component.context.links]
        if self.on_grid is None:
            self.on_grid = _also_feeds_the_grid(links, me, f"{self.name}_mw")
        sources, targets = {source for source, _ in links}, {target for _, target in links}
        if (me, f"{self.name}_tso_mw") in targets and (me, f"{self.name}_follows_tso") not in sources:
            component.warn(f"{self.name}_follows_tso is not wired, so these devices follow the TSO in any conflict")

    def describe(self) -> dict[str, Any]:
        sites = self.sites
        return {"labels": self.labels, "feeder": sites.feeder, "bus": self._buses, "share": sites.share}

    def draw(self, inputs: Inputs | None) -> Draw:
        """With no inputs, as before the first step, nothing is drawn."""
        power_mw, tso_mw, dso_mw, flexible_mw = (self._by_site(f"{self.name}_{end}", inputs) for end in _INPUTS)
        return Draw(power_mw, tso_mw, dso_mw, flexible_mw, bool(self.on_grid))

    def outputs(self, orders: Orders, voltage_pu: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        yield f"{self.name}_price_dkk_per_kwh", orders.price
        yield f"{self.name}_follows_tso", orders.follows_tso
        yield f"{self.name}_voltage_pu", voltage_pu[self.sites.feeder, self.sites.bus]

    def _by_site(self, port: str, inputs: Inputs | None) -> np.ndarray:
        given, share = np.asarray(inputs[port] if inputs else 0.0, float), self.sites.share
        if given.size != 1 and given.shape != share.shape:
            raise CosimError(f"{port} has shape {given.shape}. Give a total, or one for each of {len(share)} sites.")
        if not np.isfinite(given).all():
            raise CosimError(f"{port} is not a finite number")
        return given.item() * share if given.size == 1 else given


def require_network(name: str | None, networks: Sequence[str]) -> None:
    if name is not None and name not in networks:
        raise InputError(f'there is no network "{name}".{suggest(name, networks)}', key="network")


def _also_feeds_the_grid(links: list[tuple[_End, _End]], me: str, port: str) -> bool:
    """Whether the component that feeds this port also feeds what `exchange_mw` feeds."""
    grids = {target for source, target in links if source in ((me, "exchange_mw"), (me, ""))}
    senders = {source[0] for source, target in links if target == (me, port)}
    # A link between two components matches ports later, so it is not known here what it carries.
    possible = senders or {source[0] for source, target in links if target == (me, "")}
    onward = {target for source, target in links if source[0] in possible}
    if senders and any(into for _, into in onward & grids):
        return True
    if any(a == b and (into == other or "" in (into, other)) for a, into in onward for b, other in grids):
        raise InputError(
            "the links do not show whether the grid gets this power by a link of its own. Say true or false.",
            key="on_grid",
        )
    return False


def _end(text: str) -> _End:
    """The component and the port, if any, at one end of a link."""
    component, _, port = text.partition("[")[0].partition(".")
    return component.strip(), port.strip()
