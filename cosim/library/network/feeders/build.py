"""From the parameters of `feeders` to its model."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import cosim
from cosim.errors import InputError
from cosim_models.feeders.clusters import NO_CLUSTER, find_clusters
from cosim_models.feeders.group import FeederGroup
from cosim_models.feeders.population import Population
from cosim_models.feeders.route import LOADS, Layout, Route
from cosim_models.lag import Lag

from .connections import require_network
from .controls import inverters, tap_control
from .events import Switching
from .params import ConnectionParams, FeedersParams, NetworkParams
from .profiles import Profiles, profiles_of
from .routes import open_route, switches_of
from .selection import choose, choose_supplied

MAX_BUS_COPIES = 20_000_000


def named_networks(params: FeedersParams) -> dict[str, NetworkParams]:
    """Each network with its copies, under the name that the results use."""
    if params.networks:
        return params.networks
    name = params.network.stem if isinstance(params.network, Path) else params.network
    return {name: NetworkParams.model_construct(network=params.network, copies=params.copies, clusters=params.clusters)}


def key_of(params: FeedersParams, name: str, key: str) -> tuple[str, ...]:
    """Where a network's parameter stands in the scenario."""
    return ("networks", name, key) if params.networks else (key,)


def own_or_shared(params: FeedersParams, name: str, key: str) -> tuple[Any, tuple[str, ...]]:
    """A network's own value of a parameter, else the component's; and where that stands."""
    own = getattr(named_networks(params)[name], key)
    return (own, key_of(params, name, key)) if own else (getattr(params, key), (key,))


def connections_of(params: FeedersParams, context: cosim.Context) -> dict[str, ConnectionParams]:
    """Those that are listed, and one for each component that is `at` the feeders."""
    connections = dict(params.connections)
    for guest in context.guests:
        own = connections.get(guest.name, ConnectionParams())
        if guest.element and own.buses != "loads":
            message = f"the buses of {guest.name} are listed both in its `at` and in `connections`"
            raise InputError(message, key=("connections", guest.name, "buses"))
        buses = [bus.strip() for bus in guest.element.split(",")] if guest.element else own.buses
        on_grid = guest.on_grid if own.on_grid is None else own.on_grid
        connections[guest.name] = own.model_copy(update={"buses": buses, "on_grid": on_grid})
    return connections


def build_population(
    feeders: cosim.Component, connections: dict[str, ConnectionParams]
) -> tuple[Population, list[Profiles | None], list[Switching], dict[str, dict[str, np.ndarray]]]:
    """With it, each network's profiles and events, and the elements that stand for chosen buses, by connection and by
    network."""
    params, step_s = feeders.params, feeders.context.step_s
    networks = named_networks(params)
    routes, clusters, switching = {}, {}, []
    for position, event in enumerate(params.events):
        with InputError.at("events", position):
            require_network(event.network, list(networks))
    for name, network in networks.items():
        with InputError.at(*key_of(params, name, "network")):
            route = open_route(network, params)
            if feeders.context.joined and np.ptp(route.layout.source_kv) > 0:
                raise InputError("its sources are at different voltage levels, so no one bus can stand for them")
            if feeders.context.joined and np.ptp(route.layout.source_pu) > 1e-9:
                raise InputError("its sources have different voltages, so no one bus can stand for them")
        events = {position: event for position, event in enumerate(params.events) if event.network in (None, name)}
        switching.append(
            Switching(feeders, route, partial(switches_of, route, network.network), events, network.copies)
        )
        routes[name] = switching[-1].route
        with InputError.at(*key_of(params, name, "clusters")):
            given, layout = network.clusters, routes[name].layout
            clusters[name] = _given(layout, given) if isinstance(given, list) else find_clusters(layout, given)
    added = _add_chosen_buses(connections, routes)
    most_clusters = max(int(of_bus.max()) + 1 for of_bus in clusters.values())
    copies = sum(network.copies for network in networks.values())
    width = max(most_clusters, *(max(len(r.layout.buses), len(r.layout.elements)) for r in routes.values()))
    if copies * width > MAX_BUS_COPIES:
        raise InputError(
            f"{copies:,} feeders with up to {width:,} buses or loads make {copies * width:,}, "
            f"over the limit of {MAX_BUS_COPIES:,}",
            key="networks" if params.networks else "copies",
        )
    groups, profiles = [], []
    for (name, network), stream in zip(networks.items(), feeders.rng.spawn(len(networks)), strict=True):
        given, place = own_or_shared(params, name, "profiles")
        with InputError.at(*place):
            profiles.append(played := profiles_of(feeders, routes[name].layout, given))
        kinds = routes[name].layout.elements.kind
        draws = np.ones((network.copies, len(kinds)))
        for of_kind in (kinds == kind for kind in LOADS):
            spread = stream.uniform(1 - params.spread, 1 + params.spread, (network.copies, of_kind.sum()))
            draws[:, of_kind] = (network.loading or params.loading) * spread
        if played:
            draws[:, played.is_power] = 1.0
        group = FeederGroup(routes[name], clusters[name], most_clusters, draws)
        for key, control in (("taps", tap_control), ("inverters", inverters)):
            given, place = own_or_shared(params, name, key)
            with InputError.at(*place):
                setattr(group, key, control(given, routes[name], network.copies))
        groups.append(group)
    response, band_pu = params.response, (params.min_voltage, params.max_voltage)
    population = Population(
        groups, response.curve(), response.willingness, _disturbance_shares(params, groups), band_pu
    )
    if response.willingness and (response.lag or response.delay):
        with InputError.at("response"):
            lag = partial(Lag, step_s, response.lag, response.delay)
            population.lags = lag(np.zeros((copies, most_clusters + 1))), lag(0.0)
    return population, profiles, switching, added


def _disturbance_shares(params: FeedersParams, groups: list[FeederGroup]) -> np.ndarray:
    """The part of the area's disturbance that lands on each feeder."""
    counts = [max(round(params.disturbed * group.copies), 1) if params.disturbed else 0 for group in groups]
    own_mw = np.concatenate([g.nominal_mw * (np.arange(g.copies) < n) for g, n in zip(groups, counts, strict=True)])
    return params.disturbance_share * own_mw / (params.disturbance_base or own_mw.sum() or 1.0)


def describe_network(population: Population, number: int, name: str) -> dict[str, Any]:
    """What a controller is told of one network."""
    group, rows = population.groups[number], population.rows[number]
    site_share = np.zeros(len(group.layout.elements))
    for sites in population.connections:
        here = (sites.feeder >= rows.start) & (sites.feeder < rows.stop)
        np.add.at(site_share, sites.element[here], sites.share[here])
    layout, (pu_per_mw, mw_per_mw) = group.layout, group.sensitivities(site_share, bool(population.willingness))
    return {
        "name": name,
        "copies": group.copies,
        "buses": layout.buses.tolist(),
        "cluster_of_bus": group.cluster_of_bus.tolist(),
        "source_pu": float(layout.source_pu[np.abs(layout.source_pu - 1).argmax()]),
        "sensitivity_pu_per_mw": pu_per_mw,
        "branches": [branch.name for branch in layout.rated],
        "rating_mva": [branch.rating_mva for branch in layout.rated],
        "sensitivity_mw_per_mw": mw_per_mw,
    }


def _add_chosen_buses(
    connections: dict[str, ConnectionParams], routes: dict[str, Route]
) -> dict[str, dict[str, np.ndarray]]:
    added: dict[str, dict[str, np.ndarray]] = {name: {} for name in connections}
    for network, route in routes.items():
        layout, buses = route.layout, np.zeros(0, int)
        for name, connection in connections.items():
            with InputError.at("connections", name):
                require_network(connection.network, list(routes))
                if connection.buses == "loads" or connection.network not in (None, network):
                    continue
                with InputError.at("buses"):
                    chosen = choose_supplied(connection.buses, layout)
            added[name][network] = len(layout.elements) + len(buses) + np.arange(len(chosen))
            buses = np.concatenate([buses, chosen])
        if len(buses):
            route.add_loads(buses)
        if at_loads := [name for name, connection in connections.items() if connection.buses == "loads"]:
            elements = route.constant_power_at(layout.elements.consumers)
            for name in at_loads:
                added[name][network] = elements
    return added


def _given(layout: Layout, lists: list[list[int | str]]) -> np.ndarray:
    buses, node = layout.buses, layout.bus_node
    cluster = np.full(len(buses), NO_CLUSTER)
    for number, entries in enumerate(lists):
        with InputError.at(number):
            chosen = np.isin(np.arange(len(buses)), choose(entries, buses, "bus")) & (node >= 0)
            if not chosen.any():
                raise InputError("none of these buses is in service")
            if len(taken := buses[chosen & np.isin(node, node[cluster != NO_CLUSTER])]):
                raise InputError(f"bus {taken[0]} is in an earlier cluster, or joined to one by a closed switch")
        cluster[chosen] = number
    return cluster
