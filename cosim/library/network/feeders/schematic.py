"""Where a network's buses and branches stand in a drawing: a tree from the sources, whatever the geography."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cosim_models.feeders.route import Layout


def schematic(layout: Layout, voltage_pu: np.ndarray, loading_percent: np.ndarray) -> pd.DataFrame:
    """A row for each supplied bus, at x and y, and one for each closed branch, from there to `to_x` and `to_y`."""
    graph = sparse.csr_matrix(abs(layout.admittance))
    graph.eliminate_zeros()
    xy, node = _tree(graph, layout), layout.bus_node
    rows: list[tuple] = [
        (f"bus-{layout.buses[bus]}", *xy[node[bus]], np.nan, np.nan, voltage_pu[bus], np.nan)
        for bus in np.flatnonzero(node >= 0)
    ]
    upper, bus_nodes = sparse.triu(graph, 1).tocoo(), set(node.tolist())
    joined = {pair for pair in zip(upper.row.tolist(), upper.col.tolist(), strict=True) if set(pair) <= bus_nodes}
    loadings, unnamed = dict(zip(layout.rated, loading_percent, strict=False)), set(joined)
    for branch in layout.branches:
        first, *others = node[list(branch.ends)].tolist()
        for other in others:
            pair = min(first, other), max(first, other)
            if pair in joined or (len(others) > 1 and pair[0] >= 0):
                rows.append((branch.name, *xy[first], *xy[other], np.nan, loadings.get(branch, np.nan)))
                unnamed.discard(pair)
    rows += [("link", *xy[first], *xy[other], np.nan, np.nan) for first, other in sorted(unnamed)]
    return pd.DataFrame(rows, columns=["element", "x", "y", "to_x", "to_y", "voltage_pu", "loading_percent"])


def _tree(graph: sparse.csr_matrix, layout: Layout) -> np.ndarray:
    """(nodes, 2): x counts the branches from a source. A node's longest arm goes on in its row, the others below."""
    hops, parent, _ = dijkstra(graph, False, layout.sources, return_predecessors=True, unweighted=True, min_only=True)
    reach, children = np.full(len(hops), -1.0), [[] for _ in hops]  # type: ignore[var-annotated]
    reach[layout.bus_node[layout.bus_node >= 0]] = 0
    for node in np.argsort(-hops, kind="stable"):
        if parent[node] >= 0 and reach[node] >= 0:  # not the loose end of an open line
            reach[parent[node]] = max(reach[parent[node]], reach[node] + 1)
            children[parent[node]].append(node)
    xy, row, last, waiting = np.zeros((len(hops), 2)), 0, None, list(layout.sources)
    while waiting:
        node = waiting.pop()
        row += parent[node] != last
        xy[node], last = (hops[node], -row), node
        waiting += sorted(children[node], key=reach.__getitem__)
    return xy
