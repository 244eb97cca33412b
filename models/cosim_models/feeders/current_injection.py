"""Power flow by iterating on load currents, with the admittance matrix factorised once.

With Y the admittances among the nodes that are not sources, and V0 their voltages at no load:

    V <- V0 - Y^-1 conj(S / V)
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cosim_models.errors import SolverError
from cosim_models.feeders.circuit import Circuit, Terminals

TOLERANCE_PU = 1e-9  # on the length of the last change of all voltages
MAX_ITERATIONS = 1000  # six are usual; hundreds are needed only within a thousandth of voltage collapse


class Factors(NamedTuple):
    """A circuit whose nodes are renumbered in the order of elimination, with the sources last.

    Y^-1 x is `x[target] -= multiplier * x[origin]` for each entry in turn, and then `x * inverse_pivot`.
    """

    target: np.ndarray
    origin: np.ndarray
    multiplier: np.ndarray
    inverse_pivot: np.ndarray
    no_load_voltage: np.ndarray
    other_demand: np.ndarray
    load_node: np.ndarray
    load_pu_per_mw: np.ndarray
    bus_node: np.ndarray
    head_weight: np.ndarray
    """The sources feed the real part of `head_weight @ V` into the branches."""
    shunt_conductance: np.ndarray
    base_mva: float
    terminals: Terminals
    rated: int


def factorise(circuit: Circuit) -> Factors:
    admittance, sources = circuit.admittance, circuit.sources
    free = np.setdiff1d(np.arange(admittance.shape[0]), sources)
    try:
        # Minimum degree on the diagonal: a radial network then has no fill-in at all.
        lu = splu(
            sparse.csc_matrix(admittance[free][:, free]),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        raise SolverError("a singular admittance matrix") from None
    if not np.array_equal(lu.perm_r, lu.perm_c):
        raise SolverError("an admittance matrix with a zero pivot")
    order = np.argsort(lu.perm_c)
    nodes = np.concatenate([free[order], sources])
    renumbered = np.argsort(nodes)
    pivot = lu.U.diagonal()
    lower, upper = sparse.tril(lu.L, -1, "csc").tocoo(), sparse.triu(lu.U, 1, "csc").tocoo()
    multiplier = np.concatenate([lower.data, (upper.data / pivot[upper.col])[::-1]])
    needed = multiplier != 0
    no_load_voltage = lu.solve(-(admittance[free][:, sources] @ circuit.source_voltage))
    ends = circuit.terminals
    return Factors(
        target=np.concatenate([lower.row, upper.row[::-1]])[needed].astype(np.uint32),
        origin=np.concatenate([lower.col, upper.col[::-1]])[needed].astype(np.uint32),
        multiplier=multiplier[needed],
        inverse_pivot=1 / pivot,
        no_load_voltage=np.concatenate([no_load_voltage[order], circuit.source_voltage]),
        other_demand=circuit.other_demand[nodes],
        load_node=renumbered[circuit.load_node].astype(np.uint32),
        load_pu_per_mw=circuit.load_scaling / circuit.base_mva,
        bus_node=np.where(circuit.bus_node < 0, -1, renumbered[circuit.bus_node]).astype(np.int64),
        head_weight=(admittance[sources].T @ circuit.source_voltage.conj())[nodes],
        shunt_conductance=circuit.shunt_conductance[nodes],
        base_mva=circuit.base_mva,
        terminals=ends._replace(node=renumbered[ends.node], far_node=renumbered[ends.far_node]),
        rated=len(np.unique(ends.branch)),
    )


def iterate_plain(factors: Factors, p_mw: np.ndarray, q_mvar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One copy's complex demand and voltage at each node. The voltages are NaN if there is no solution."""
    demand, voltage, free = factors.other_demand.copy(), factors.no_load_voltage.copy(), len(factors.inverse_pivot)
    np.add.at(demand, factors.load_node, (p_mw + 1j * q_mvar) * factors.load_pu_per_mw)
    for _ in range(MAX_ITERATIONS):
        current = np.conj(demand / voltage)[:free]
        for target, origin, multiplier in zip(factors.target, factors.origin, factors.multiplier, strict=True):
            current[target] -= multiplier * current[origin]
        change = factors.no_load_voltage[:free] - current * factors.inverse_pivot - voltage[:free]
        voltage[:free] += change
        if np.linalg.norm(change) <= TOLERANCE_PU:
            return demand, voltage
    return demand, np.nan * voltage
