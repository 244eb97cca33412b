"""From the parameters of `feeders` to its model."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from cosim.data import read_network
from cosim.errors import InputError
from cosim_models.feeders import FeederBatch
from cosim_models.feeders.clusters import NO_CLUSTER, find_clusters
from cosim_models.feeders.group import FeederGroup
from cosim_models.feeders.population import Population
from cosim_models.feeders.response import PriceResponse

from .params import FeedersParams, NetworkParams

MAX_BUS_COPIES = 20_000_000
_RANGE = re.compile(r"\s*(\d{1,12})\s*(?:(?:\.\.|-)\s*(\d{1,12})\s*)?")


def named_networks(params: FeedersParams) -> dict[str, NetworkParams]:
    """Each network with its copies, under the name that the results use."""
    if params.networks:
        return params.networks
    name = params.network.stem if isinstance(params.network, Path) else params.network
    return {name: NetworkParams.model_construct(network=params.network, copies=params.copies, clusters=params.clusters)}


def key_of(params: FeedersParams, name: str, key: str) -> tuple[str, ...]:
    """Where a network's parameter stands in the scenario."""
    return ("networks", name, key) if params.networks else (key,)


def build_population(params: FeedersParams, rng: np.random.Generator) -> Population:
    networks = named_networks(params)
    batches, clusters = {}, {}
    for name, network in networks.items():
        with InputError.at(*key_of(params, name, "network")):
            batch = batches[name] = FeederBatch(read_network(network.network), quiet=True)
        with InputError.at(*key_of(params, name, "clusters")):
            given = network.clusters
            clusters[name] = _given(batch, given) if isinstance(given, list) else find_clusters(batch.circuit, given)
    most_clusters = max(int(of_bus.max()) + 1 for of_bus in clusters.values())
    copies = sum(network.copies for network in networks.values())
    width = max(most_clusters, *(max(len(batch.buses), len(batch.p_mw)) for batch in batches.values()))
    if copies * width > MAX_BUS_COPIES:
        raise InputError(
            f"{copies:,} feeders with up to {width:,} buses or loads make {copies * width:,}, "
            f"over the limit of {MAX_BUS_COPIES:,}",
            key="networks" if params.networks else "copies",
        )
    groups, shares = [], []
    for (name, network), stream in zip(networks.items(), rng.spawn(len(networks)), strict=True):
        draws = stream.uniform(1 - params.spread, 1 + params.spread, (network.copies, len(batches[name].p_mw)))
        group = FeederGroup(batches[name], clusters[name], most_clusters, (network.loading or params.loading) * draws)
        disturbed = max(round(params.disturbed * network.copies), params.disturbed > 0)
        share = params.disturbance_share * group.nominal_mw / params.disturbance_base
        groups.append(group)
        shares.append(share * (np.arange(network.copies) < disturbed))
    return Population(groups, PriceResponse(**params.response.model_dump()), params.area_peak, np.concatenate(shares))


def describe_network(group: FeederGroup, name: str, level: float) -> dict[str, Any]:
    """What a controller is told of one network."""
    source_pu = np.abs(group.batch.circuit.source_voltage)
    return {
        "name": name,
        "copies": group.copies,
        "buses": group.batch.buses.tolist(),
        "cluster_of_bus": group.cluster_of_bus.tolist(),
        "source_pu": float(source_pu[np.abs(source_pu - 1).argmax()]),
        "sensitivity_pu_per_mw": group.sensitivity_pu_per_mw(level),
    }


def _given(batch: FeederBatch, lists: list[list[int | str]]) -> np.ndarray:
    buses, node = batch.buses, batch.circuit.bus_node
    cluster = np.full(len(buses), NO_CLUSTER)
    for number, entries in enumerate(lists):
        with InputError.at(number):
            chosen = np.logical_or.reduce([_buses_of(entry, buses) for entry in entries]) & (node >= 0)
            if not chosen.any():
                raise InputError("none of these buses is in service")
            if len(taken := buses[chosen & np.isin(node, node[cluster != NO_CLUSTER])]):
                raise InputError(f"bus {taken[0]} is in an earlier cluster, or joined to one by a closed switch")
        cluster[chosen] = number
    return cluster


def _buses_of(entry: int | str, buses: np.ndarray) -> np.ndarray:
    match = _RANGE.fullmatch(str(entry))
    if not match:
        raise InputError(f'expected the index of a bus or a range such as 6..17, got "{entry}"')
    first, last = sorted([int(match[1]), int(match[2] or match[1])])
    if absent := {first, last} - set(buses.tolist()):
        raise InputError(f"the network has no bus {min(absent)}; its indices run from {buses.min()} to {buses.max()}")
    return (buses >= first) & (buses <= last)
