"""A pandapower network as arrays, and the result of a power flow on copies of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class PowerFlow:
    """One row for each copy. A copy that did not converge is NaN throughout."""

    vm_pu: np.ndarray
    """(copies, buses), in the order of `net.bus`. NaN at a bus that is out of service or cut off."""
    converged: np.ndarray
    loss_mw: np.ndarray
    """Losses in lines, transformers and other branches."""
    head_mw: np.ndarray
    """Power drawn from the sources."""

    @classmethod
    def failed(cls, copies: int, buses: int) -> Self:
        return cls(np.full((copies, buses), np.nan), np.zeros(copies, bool), *np.full((2, copies), np.nan))

    def put(self, rows: np.ndarray, other: PowerFlow) -> None:
        for name, array in vars(self).items():
            array[rows] = getattr(other, name)


@dataclass(frozen=True)
class Circuit:
    """Per unit on `base_mva`. Nodes are pandapower's: switches merge buses, and some elements add their own."""

    base_mva: float
    admittance: sparse.csr_array
    sources: np.ndarray
    source_voltage: np.ndarray
    other_demand: np.ndarray
    """Complex power at each node, apart from the table of loads."""
    shunt_conductance: np.ndarray
    bus_node: np.ndarray
    """The node of each bus, or -1 where it has no supply."""
    load_node: np.ndarray
    load_scaling: np.ndarray
    """What a load's `p_mw` and `q_mvar` are multiplied by; 0 where it is out of service or has no supply."""

    @classmethod
    def of_last_runpp(cls, net: Any) -> Self:
        """Read from what `runpp` left in the network, whether it converged or not."""
        from pandapower.pypower.idx_bus import GS, PD, QD

        internal = net._ppc["internal"]
        base_mva, nodes = float(internal["baseMVA"]), internal["bus"]
        lookup = net._pd2ppc_lookups["bus"]
        bus_node = lookup[net.bus.index.to_numpy()]
        bus_node = np.where((bus_node < len(nodes)) & net.bus.in_service.to_numpy(bool), bus_node, -1)
        load_node = bus_node[net.bus.index.get_indexer(net.load.bus)]
        active = (load_node >= 0) & net.load.in_service.to_numpy(bool)
        load_scaling = np.where(active, net.load.scaling.to_numpy(float), 0.0)
        load_node = np.where(active, load_node, 0)
        demand = nodes[:, PD] + 1j * nodes[:, QD]
        own = net.load.p_mw.to_numpy(float) + 1j * net.load.q_mvar.to_numpy(float)
        np.subtract.at(demand, load_node[active], (own * load_scaling)[active])
        sources = np.asarray(internal["ref"])
        return cls(
            base_mva=base_mva,
            admittance=sparse.csr_array(internal["Ybus"]),
            sources=sources,
            source_voltage=internal["V"][sources],
            other_demand=demand / base_mva,
            shunt_conductance=nodes[:, GS] / base_mva,
            bus_node=bus_node,
            load_node=load_node,
            load_scaling=load_scaling,
        )
