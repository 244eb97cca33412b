"""Groups of buses that share a DSO price (De Zotti et al. 2020, section III-A2), found from the topology."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cosim_models.errors import InputError
from cosim_models.feeders.route import LOADS, Layout

NO_CLUSTER = -1
_MOST_BRANCHES = 12
_SHORTEST_BRANCH = 1 / 3  # of the longest


def find_clusters(layout: Layout, branches: int | None = None) -> np.ndarray:
    """The cluster of each bus: one for each far branch, longest first, and a last one for the trunk.

    A far branch runs from a load that is far away, by impedance, up to where it meets another far branch, and takes
    in what hangs on it. Sources and buses with no supply are in no cluster.
    """
    graph = sparse.csr_matrix(abs(layout.admittance))
    graph.eliminate_zeros()
    graph.data = 1 / graph.data
    distance, parent, _ = dijkstra(graph, False, layout.sources, return_predecessors=True, min_only=True)
    outward = [node for node in np.argsort(distance, kind="stable") if parent[node] >= 0]
    loaded = np.unique(layout.bus_node[layout.elements.bus[layout.elements.of(*LOADS)]])
    paths = _far_paths(distance, parent, outward, loaded, branches)
    cluster = np.full(len(distance), NO_CLUSTER)
    for number, path in enumerate(paths):
        cluster[path] = np.where(cluster[path] == NO_CLUSTER, number, len(paths))
    for node in outward:
        if cluster[node] == NO_CLUSTER:
            cluster[node] = len(paths) if cluster[parent[node]] == NO_CLUSTER else cluster[parent[node]]
    of_bus = np.where(layout.bus_node < 0, NO_CLUSTER, cluster[layout.bus_node])
    used = np.unique(of_bus[of_bus != NO_CLUSTER])
    return np.where(of_bus == NO_CLUSTER, NO_CLUSTER, np.searchsorted(used, of_bus))


def _far_paths(
    distance: np.ndarray, parent: np.ndarray, outward: list[int], loaded: np.ndarray, wanted: int | None
) -> list[list[int]]:
    """Paths toward the source, each from the load that lies furthest from the paths before it."""
    paths: list[list[int]] = []
    covered = np.zeros(len(distance), bool)
    shortest = 0.0 if wanted else _SHORTEST_BRANCH * distance[loaded].max(initial=0)
    for _ in range(wanted or _MOST_BRANCHES):
        beyond = np.zeros(len(distance))
        for node in outward:
            beyond[node] = 0 if covered[node] else beyond[parent[node]] + distance[node] - distance[parent[node]]
        if beyond[loaded].max(initial=0) <= shortest:
            break
        path = [loaded[beyond[loaded].argmax()]]
        while parent[parent[path[-1]]] >= 0:
            path.append(parent[path[-1]])
        covered[path] = True
        paths.append(path)
    if wanted and len(paths) < wanted:
        raise InputError(f"{wanted} far branches are asked for, but the network has only {len(paths)} with loads")
    return paths
