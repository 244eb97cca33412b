"""The `connections` of `feeders`: their sites, their ports, and who tells the grid of their power."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import cosim
from cosim import Inputs
from cosim.errors import CosimError, InputError, suggest
from cosim_models.feeders.connections import Draw, Sites
from cosim_models.feeders.population import Population
from cosim_models.steering import PUSHES

from .params import ConnectionParams
from .selection import choose

_INPUTS = {
    "drawn_mw": ("MW", "Power consumed: in total, or at each site."),
    "offer_mw": ("MW", "(sites, pushes): how that would change in the next step at each of the `pushes` of `sites`."),
    "drawn_mvar": ("Mvar", "Reactive power consumed: in total, or at each site."),
    "tso_push": ("1", "What the TSO asks for, from -1 for the least consumption to 1. It decides conflicts."),
}


class Connection:
    """`added` gives each network's elements for this connection's sites."""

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
            elements, chosen = group.layout.elements, added[network]
            if params.buses == "loads":
                loads = elements.consumers
                weights, names = elements.p_mw[loads], [f"{elements.kind[e]}-{elements.index[e]}" for e in loads]
                if not len(chosen):
                    raise InputError(f"{network} has no load to spread over. List its buses.", key="buses")
            else:
                weights, names = np.ones(len(chosen)), [f"bus-{b}" for b in group.layout.buses[elements.bus[chosen]]]
            copies = np.arange(group.copies)
            with InputError.at("copies"):
                feeders = rows.start + (copies if params.copies == "all" else choose(params.copies, copies, "copy"))
            of_element = (chosen, elements.bus[chosen], group.column[chosen], weights)
            parts.append((feeders.repeat(len(chosen)), *(np.tile(values, len(feeders)) for values in of_element)))
            self.labels += [f"{feeder_labels[feeder]}-{site}" for feeder in feeders for site in names]
            self._buses += group.layout.buses[elements.bus[chosen]].tolist() * len(feeders)
        feeder, element, bus, column, weight = map(np.concatenate, zip(*parts, strict=True))
        used = np.zeros((population.feeders, population.clusters + 1), bool)
        used[feeder, column] = True
        self.sites = Sites(feeder, element, bus, column, weight / weight.sum(), used[:, :-1])

    def add_ports(self, component: cosim.Component) -> None:
        ports: dict[str, Any] = {
            suffix: cosim.Input(
                unit, doc, default=0.0, role="none", shape=() if unit == "1" else None, sampled=suffix == "offer_mw"
            )
            for suffix, (unit, doc) in _INPUTS.items()
        }
        ports["voltage_pu"] = cosim.Output("pu", "Voltage at each site.", allow_nan=True, record=False, role="none")
        ports["sites"] = cosim.ConstantOutput("Where each site is, its share, and the feeders' rule of priority.")
        for suffix, port in ports.items():
            if (name := f"{self.name}_{suffix}") in component.ports:
                raise InputError(f'would need the port "{name}", which exists already. Give it another name.')
            component.ports[name] = port
        component.set_labels(f"{self.name}_voltage_pu", self.labels)

    def read_links(self, component: cosim.Component) -> None:
        """For a connection that is wired by hand: settle `on_grid` unless it is given, and warn if it is idle."""
        context, port = component.context, f"{self.name}_drawn_mw"
        if context.links is None or any(guest.name == self.name for guest in context.guests):
            return
        named = [
            source.component
            for source, target in context.links
            if target.may_be(context.name, port) and (target.port or target.group)
        ]
        if not named:
            component.warn(
                f'no link brings power to the connection "{self.name}", so the power flow lacks its devices. '
                f"Give a component of that name `at: {context.name}`."
            )
        if self.on_grid is None:
            self.on_grid = _also_feeds_the_grid(context, set(named) or context.senders(port), bool(named))

    def describe(self, feeders: cosim.Component) -> dict[str, Any]:
        sites, params, (_, clusters) = self.sites, feeders.params, self.sites.in_cluster.shape
        return {
            "labels": self.labels,
            "feeder": sites.feeder,
            "bus": self._buses,
            "cluster": np.where(sites.column < clusters, sites.column, -1),
            "share": sites.share,
            "price_shape": list(sites.in_cluster.shape),
            "network": feeders.context.name,
            "placed": any(guest.name == self.name for guest in feeders.context.guests),
            "priced": bool(feeders.context.senders(feeders.context.currency.named("price_money_per_kwh"))),
            "foreseen": any(
                scheme.sends == "commands" and self.name not in scheme.resources for scheme in feeders.context.schemes
            ),
            "pushes": PUSHES,
            "curve": [params.response.dead_band, params.response.saturation, params.response.exponent],
            "priority": params.priority,
            "nominal_frequency_hz": params.nominal_frequency,
            "frequency_threshold_hz": params.frequency_threshold,
        }

    def draw(self, inputs: Inputs) -> Draw:
        reactive_mvar = self._at_sites("drawn_mvar", inputs) if np.any(inputs.get(f"{self.name}_drawn_mvar")) else None
        tso_push = self._input("tso_push", inputs).item()
        return Draw(self._at_sites("drawn_mw", inputs), tso_push, bool(self.on_grid), reactive_mvar)

    def coming(self, draw: Draw, inputs: Inputs) -> tuple[np.ndarray, np.ndarray | None]:
        """P and Q in the next step, as far as its devices have offered them."""
        offer_mw = self._input("offer_mw", inputs)
        return draw.power_mw + (offer_mw[:, offer_mw.shape[1] // 2] if offer_mw.ndim == 2 else 0), draw.reactive_mvar

    def lost_mw(self, inputs: Inputs) -> np.ndarray:
        return self._input("lost_mw", inputs)

    def _at_sites(self, suffix: str, inputs: Inputs) -> np.ndarray:
        given, share = self._input(suffix, inputs), self.sites.share
        if given.size != 1 and given.shape != share.shape:
            raise CosimError(
                f"{self.name}_{suffix} has shape {given.shape}. Give a total, or one for each of {len(share)} sites."
            )
        return given.item() * share if given.size == 1 else given

    def offer_by_cluster(self, inputs: Inputs) -> np.ndarray:
        sites, given = self.sites, self._input("offer_mw", inputs)
        feeders, clusters = sites.in_cluster.shape
        sums = np.zeros((feeders, clusters + 1, len(PUSHES)))
        if given.any():
            if given.ndim != 2 or len(given) != len(sites.share) or not given.shape[1] % 2:
                raise CosimError(f"{self.name}_offer_mw has shape {given.shape}, not {len(sites.share), len(PUSHES)}")
            np.add.at(sums, (sites.feeder, sites.column), given[:, [0, given.shape[1] // 2, -1]])
        return sums[:, :-1]

    def voltages(self, voltage_pu: np.ndarray) -> tuple[str, np.ndarray]:
        return f"{self.name}_voltage_pu", voltage_pu[self.sites.feeder, self.sites.bus]

    def _input(self, suffix: str, inputs: Inputs) -> np.ndarray:
        given = np.asarray(inputs.get(f"{self.name}_{suffix}", 0.0), float)
        if not np.isfinite(given).all():
            raise CosimError(f"{self.name}_{suffix} is not a finite number")
        return given


def add_offer_ports(
    feeders: cosim.Component, names: Sequence[str], labels: Sequence[str], clusters: Sequence[str]
) -> None:
    """What the DSO is told of the devices, where there are connections."""
    if names:
        feeders.ports["offers_mw"] = cosim.Output(
            "MW", "Each connection's offer, by cluster.", record=False, sampled=True
        )
        feeders.ports["tso_pushes"] = cosim.Output("1", "What the TSO last asked of each connection.", record=False)
        feeders.set_labels("offers_mw", names, labels, clusters, PUSHES)
        feeders.set_labels("tso_pushes", names)


def add_scheme_ports(feeders: cosim.Component) -> None:
    if any(scheme.sends == "commands" for scheme in feeders.context.schemes):
        feeders.ports["network_model"] = cosim.ConstantOutput("For a scheme to try powers on.")
        feeders.ports["network_state"] = cosim.Output("1", "Their loads in the next step.", record=False, parcel=True)


def offers_of(connections: Sequence[Connection], draws: Sequence[Draw], inputs: Inputs) -> dict[str, Any]:
    return {
        "offers_mw": np.array([connection.offer_by_cluster(inputs) for connection in connections]),
        "tso_pushes": np.array([draw.tso_push for draw in draws]),
    }


def require_network(name: str | None, networks: Sequence[str]) -> None:
    if name is not None and name not in networks:
        raise InputError(f'there is no network "{name}".{suggest(name, networks)}', key="network")


def _also_feeds_the_grid(context: cosim.Context, senders: set[str], certain: bool) -> bool:
    """Whether those who feed a connection, or may do so, also feed what `exchange_mw` feeds."""
    links = context.links or ()
    grids = [target for source, target in links if source.may_be(context.name, "exchange_mw")]
    grids = [target for target in grids if certain or target.port]
    onward = [target for source, target in links if source.component in senders]
    meeting = [(a.port, b.port) for a in onward for b in grids if a.component == b.component]
    if certain and any(into and into == other for into, other in meeting):
        return True
    # A link between two components matches ports later, so it is not known here what it carries.
    if any(into == other or "" in (into, other) for into, other in meeting):
        raise InputError(
            "the links do not show whether the grid gets this power by a link of its own. Say true or false.",
            key="on_grid",
        )
    return False
