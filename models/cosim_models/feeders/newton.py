"""Power flow with generators that hold a voltage, by lightsim2grid's Newton method on pandapower's matrices.

pandapower builds the matrices, so every branch and switch is modelled as in `runpp`. So are reactive limits and the
shared slack, where the network's options ask for them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.util import find_spec
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from cosim_models.feeders.circuit import Circuit
from cosim_models.feeders.matrix_route import MatrixRoute
from cosim_models.feeders.route import Layout, PowerFlow, Route, Trial
from cosim_models.feeders.runpp import SLOWER, VOLTAGE_CONTROL, RunppRoute, beyond_the_batch, is_source

_TOLERANCE_PU, _TOLERANCE_MVA = 1e-8, 1e-5
_MOST_ITERATIONS = 30
_REPRESENTED = {
    *(VOLTAGE_CONTROL, "elements of type dcline", "elements of type xward"),
    *("the option enforce_q_lims", "the option distributed_slack"),
}


def newton_or_runpp(net: Any, layout: Layout, circuit: Circuit, solved: bool) -> Route:
    """For the network that `runpp` has just been tried on."""
    beyond = beyond_the_batch(net)
    if not _REPRESENTED.issuperset(beyond):
        notice = f"the batch power flow cannot represent {' or '.join(beyond)}, {SLOWER}"
    elif not find_spec("lightsim2grid"):
        notice = f'lightsim2grid is not installed, {SLOWER}. pip install "tso-dso-cosim[transmission]" adds it.'
    elif gap := (newton := NewtonRoute(net, layout, circuit, solved)).disagreement(net, solved):
        notice = f"lightsim2grid cannot represent {gap}, {SLOWER}"
    else:
        return newton
    route = RunppRoute(net, layout)
    route.notices.append(notice)
    return route


@dataclass(frozen=True)
class _Machines:
    """All that holds a voltage: sources, generators, the ends of DC lines and the insides of extended wards."""

    name: np.ndarray
    node: np.ndarray
    p_pu: np.ndarray
    """What each is scheduled to generate. It is 0 for an element, whose power is given for each solution."""
    least_q_pu: np.ndarray
    most_q_pu: np.ndarray
    weight: np.ndarray
    """Its part in the slack."""

    @classmethod
    def of_last_runpp(cls, net: Any, circuit: Circuit) -> Self:
        from pandapower.pypower.idx_gen import GEN_BUS, PG, QMAX, QMIN, SL_FAC

        def supplied(kind: str, *ends: str) -> list[str]:
            table = net[kind]
            live = np.column_stack([circuit.bus_node[net.bus.index.get_indexer(table[end])] >= 0 for end in ends])
            return [f"{kind}-{table.index[row]}" for row in np.nonzero(live & table[["in_service"]].to_numpy(bool))[0]]

        rows, base_mva = net._ppc["internal"]["gen"], circuit.base_mva
        units = supplied("ext_grid", "bus") + supplied("gen", "bus")
        name = np.array(units + supplied("dcline", "to_bus", "from_bus") + supplied("xward", "bus"))
        slack_mw = {f"gen-{gen.Index}": gen.p_mw * gen.scaling for gen in net.gen[net.gen.slack].itertuples()}
        p_mw = np.array([*(slack_mw.get(unit, 0.0) for unit in units), *rows[len(units) :, PG]])
        weight = rows[:, SL_FAC]
        if not net._options["distributed_slack"]:
            weight = np.where(weight > 0, weight, 1e-9) * [n.startswith("ext_grid") or n in slack_mw for n in name]
        powers_pu = p_mw / base_mva, rows[:, QMIN] / base_mva, rows[:, QMAX] / base_mva
        return cls(name, rows[:, GEN_BUS].astype(int), *powers_pu, weight)

    def only(self, kept: np.ndarray) -> Self:
        return replace(self, **{field: values[kept] for field, values in vars(self).items()})


class _Nodes(NamedTuple):
    """What some machines make of each node."""

    holds_voltage: np.ndarray
    p_pu: np.ndarray
    least_q_pu: np.ndarray
    most_q_pu: np.ndarray
    weight: np.ndarray
    kinds: tuple[np.ndarray, ...]
    """As the solver takes them: the slacks, the weights, and the PV and PQ nodes."""


class _Outage(NamedTuple):
    """What to take from which entries of the admittance matrix, the nodes and the columns that are then dead."""

    entries: np.ndarray
    admittance: np.ndarray
    nodes: _Nodes
    dead_nodes: np.ndarray
    dead_elements: np.ndarray


class _Mesh:
    """The network at one position of its taps."""

    def __init__(self, circuit: Circuit, start: np.ndarray, machines: _Machines, shared: bool, limited: bool) -> None:
        self.circuit, self.start, self.machines, self._shared, self._limited = circuit, start, machines, shared, limited
        self.admittance = sparse.csc_matrix(circuit.admittance)
        self.admittance.sum_duplicates()
        self.nodes = self.nodes_under(machines)
        self.first_ends = np.flatnonzero(np.diff(circuit.terminals.branch, prepend=-1))
        self.outages: dict[str, _Outage] = {}

    def nodes_under(self, machines: _Machines) -> _Nodes:
        columns = (None, machines.p_pu, machines.least_q_pu, machines.most_q_pu, machines.weight)
        count, p_pu, least, most, weight = (np.bincount(machines.node, each, len(self.start)) for each in columns)
        least[self.circuit.sources], most[self.circuit.sources] = -np.inf, np.inf
        return _Nodes(count > 0, p_pu, least, most, weight, self._kinds(count > 0, weight))

    def injected(self, p_mw: np.ndarray, q_mvar: np.ndarray) -> np.ndarray:
        """(copies, nodes), without the machines' schedules."""
        circuit, size = self.circuit, len(self.start)
        places = (circuit.load_node + size * np.arange(len(p_mw))[:, None]).ravel()
        p, q = (np.bincount(places, (each * circuit.load_scaling).ravel(), size * len(p_mw)) for each in (p_mw, q_mvar))
        return (p + 1j * q).reshape(-1, size) / -circuit.base_mva - circuit.other_demand

    def start_near(self, voltage: np.ndarray) -> np.ndarray:
        """A generator that was at a reactive limit is back at its set point."""
        if not self._limited:
            return voltage
        return np.where(self.nodes.holds_voltage, voltage * np.abs(self.start / voltage), voltage)

    def solve(self, admittance: Any, nodes: _Nodes, injected: np.ndarray, start: np.ndarray) -> np.ndarray | float:
        """One copy's voltages, or NaN. As in runpp, a generator that has reached a reactive limit stays there."""
        solver, tolerance = _solver(self._shared), min(_TOLERANCE_PU, _TOLERANCE_MVA / self.circuit.base_mva)
        holds, kinds, injected = nodes.holds_voltage, nodes.kinds, injected + nodes.p_pu
        while solver.solve(admittance, start, injected, *kinds, _MOST_ITERATIONS, tolerance):
            start = solver.get_V()
            if not self._limited:
                return start
            q_pu = (start * np.conj(admittance @ start) - injected).imag
            allowed_pu = np.clip(q_pu, nodes.least_q_pu, nodes.most_q_pu)
            if not (at_limit := holds & (allowed_pu != q_pu)).any():
                return start
            holds, injected = holds & ~at_limit, injected + 1j * allowed_pu * at_limit
            kinds = self._kinds(holds, nodes.weight)
        return np.nan

    def branch_flows(self, voltage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends, first = self.circuit.terminals, self.first_ends
        if not len(first):
            return voltage.real[:, :0], voltage.real[:, :0]
        near = voltage[:, ends.node]
        current = ends.own * near + ends.far * voltage[:, ends.far_node]
        percent = np.abs(np.where(ends.by_power, current * near, current)) * ends.percent_per_pu
        first_mw = (near[:, first] * current[:, first].conj()).real * self.circuit.base_mva
        return np.maximum.reduceat(percent, first, axis=1), first_mw

    def bus_voltages(self, voltage: np.ndarray) -> np.ndarray:
        return np.where(self.circuit.bus_node >= 0, np.abs(voltage.take(self.circuit.bus_node, axis=1)), np.nan)

    def _kinds(self, holds: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, ...]:
        """The solver wants the nodes that hold a voltage and share the slack among the slacks, after the reference."""
        sources, pv = self.circuit.sources, holds.copy()
        pv[sources] = False
        sharing = pv & (weight > 0)
        groups = (np.append(sources, np.flatnonzero(sharing)), np.flatnonzero(pv & ~sharing), np.flatnonzero(~holds))
        slacks, pv, pq = (group.astype(np.int32) for group in groups)
        return slacks, weight / (weight.sum() or 1.0), pv, pq


@cache
def _solver(shared: bool) -> Any:
    """It starts afresh at each call, so one serves all."""
    from lightsim2grid.algorithm import NR_KLU, NRSing_KLU

    return NR_KLU() if shared else NRSing_KLU()


class NewtonRoute(MatrixRoute):
    """A solution starts from that of the network as it was saved, and so depends on no earlier one."""

    def __init__(self, net: Any, layout: Layout, circuit: Circuit, solved: bool) -> None:
        from pandapower.pypower.idx_gen import VG

        super().__init__(net, layout, circuit)
        internal = net._ppc["internal"]
        self._options = net._options["distributed_slack"], net._options["enforce_q_lims"]
        machines = self._machines = _Machines.of_last_runpp(net, circuit)
        self._start = internal["V"].copy() if solved else _flat_start(circuit)
        self._start[machines.node] *= internal["gen"][:, VG] / np.abs(self._start[machines.node])
        self._branch_rows = _branch_rows(net)
        self._ward_rows = [rows[0] for name, rows in self._branch_rows.items() if name.startswith("xward")]
        units = [f"{kind}-{index}" for kind in ("ext_grid", "gen") for index in net[kind].index]
        self._is_source, self._is_unit = is_source(net), np.isin(machines.name, units)
        self._units = np.flatnonzero(np.isin(units, machines.name))
        """The places among all units of those that are machines."""
        self._gen_columns = np.flatnonzero(layout.elements.kind == "gen")
        self._parts = _parts_of_a_node(machines)

    def trial(self, p_mw: np.ndarray, q_mvar: np.ndarray, settings: np.ndarray, near: Any = None) -> Trial:
        mesh: _Mesh = self._prepared(settings[0])
        injected = mesh.injected(p_mw, q_mvar)
        voltage = np.empty_like(injected)
        voltage[0] = mesh.solve(mesh.admittance, mesh.nodes, injected[0], mesh.start if near is None else near)
        flow = partial(self._flow, mesh, voltage, injected, p_mw)
        if np.isnan(voltage[0, 0]):
            return Trial(None, flow) if near is None else self.trial(p_mw, q_mvar, settings)
        return Trial(mesh.bus_voltages(voltage)[0], flow, mesh.start_near(voltage[0]))

    def solve_outages(
        self, p_mw: np.ndarray, q_mvar: np.ndarray, settings: np.ndarray, outages: Sequence[str]
    ) -> PowerFlow:
        mesh: _Mesh = self._prepared(settings)
        for name in set(outages) - mesh.outages.keys():
            mesh.outages[name] = self._outage(mesh, name)
        cases, admittance = [mesh.outages[name] for name in outages], mesh.admittance.copy()
        injected = mesh.injected(*np.where([case.dead_elements for case in cases], 0.0, [p_mw, q_mvar]))
        voltage, start = np.empty(injected.shape, complex), mesh.start
        intact: Any = mesh.solve(admittance, mesh.nodes, mesh.injected(p_mw[:1], q_mvar[:1])[0], start)
        if np.isfinite(intact).all():
            start = mesh.start_near(intact)
        for row, case in enumerate(cases):
            admittance.data[case.entries] -= case.admittance
            voltage[row] = mesh.solve(admittance, case.nodes, injected[row], start)
            admittance.data[case.entries] = mesh.admittance.data[case.entries]
        converged, dead = np.isfinite(voltage[:, 0]), np.array([case.dead_nodes for case in cases])
        voltage[dead] = np.nan
        flow = PowerFlow.failed(len(cases), len(self.layout.buses), len(self.layout.rated))
        is_out = np.array(outages)[:, None] == np.array([branch.name for branch in self.layout.rated], str)
        loading, first_mw = (
            np.where(converged[:, None] & (is_out | np.isnan(values)), 0.0, values)
            for values in mesh.branch_flows(voltage)
        )
        vm_pu = mesh.bus_voltages(voltage)
        return replace(flow, vm_pu=vm_pu, converged=converged, loading_percent=loading, branch_mw=first_mw)

    def _prepare(self, circuit: Circuit) -> _Mesh:
        return _Mesh(circuit, self._start, self._machines, *self._options)

    def _solve(self, prepared: _Mesh, p_mw: np.ndarray, q_mvar: np.ndarray, lift: np.ndarray | None) -> PowerFlow:
        injected, voltage = prepared.injected(p_mw, q_mvar), np.tile(prepared.start, (len(p_mw), 1))
        if lift is not None:
            voltage[:, prepared.circuit.sources] *= lift[:, None]
        for row in range(len(voltage)):
            voltage[row] = prepared.solve(prepared.admittance, prepared.nodes, injected[row], voltage[row])
        return self._flow(prepared, voltage, injected, p_mw)

    def _flow(self, mesh: _Mesh, voltage: np.ndarray, injected: np.ndarray, p_mw: np.ndarray) -> PowerFlow:
        circuit, machines, nodes = mesh.circuit, mesh.machines, mesh.nodes
        into_branches = voltage * np.conj(mesh.admittance @ voltage.T).T
        unplanned = (into_branches - injected - nodes.p_pu)[:, machines.node]
        p_part, q_part, q_pu = self._parts
        machine_pu = machines.p_pu + p_part * unplanned.real + 1j * (q_pu + q_part * unplanned.imag)
        unit_mva = np.zeros((len(p_mw), len(self._is_source)), complex)
        unit_mva[:, self._units] = machine_pu[:, self._is_unit] * circuit.base_mva
        gens = self._gen_columns
        unit_mva[:, len(self._is_source) - len(gens) :] -= p_mw[:, gens] * circuit.load_scaling[gens]
        loss_pu = into_branches.real.sum(axis=1) - np.abs(voltage) ** 2 @ circuit.shunt_conductance
        if rows := self._ward_rows:  # what an extended ward loses inside is its consumption
            ends = np.append(rows, np.add(rows, circuit.branch_nodes.shape[1]))
            currents = (circuit.branch_admittance[ends] @ voltage.T).T
            loss_pu -= (voltage[:, circuit.branch_nodes.ravel()[ends]] * currents.conj()).real.sum(axis=1)
        loss_mw = (loss_pu - machines.p_pu[~self._is_unit].sum()) * circuit.base_mva
        head_mva = unit_mva[:, self._is_source].sum(axis=1)
        results = mesh.bus_voltages(voltage), np.isfinite(loss_mw), loss_mw, head_mva.real, *mesh.branch_flows(voltage)
        return PowerFlow(*results, head_mvar=head_mva.imag, unit_mva=unit_mva)

    def _degrees(self, prepared: _Mesh, p_mw: np.ndarray, q_mvar: np.ndarray) -> np.ndarray:
        injected = prepared.injected(p_mw[None], q_mvar[None])[0]
        voltage: Any = prepared.solve(prepared.admittance, prepared.nodes, injected, prepared.start)
        return np.angle(voltage[prepared.circuit.bus_node], deg=True)

    def _outage(self, mesh: _Mesh, name: str) -> _Outage:
        """What the outage cuts off stays in the matrix: it follows the rest, but has no effect on it."""
        circuit, rows, size = mesh.circuit, self._branch_rows.get(name, []), len(mesh.start)
        ends = circuit.branch_nodes
        left = np.delete(ends, rows, axis=1)
        _, island = connected_components(sparse.coo_array((np.ones(left.shape[1]), left), (size, size)), False)
        dead = ~np.isin(island, island[circuit.sources])
        taken: dict[int, complex] = {}
        for row in rows:
            for end, node in enumerate(ends[:, row]):
                currents = circuit.branch_admittance[[row + end * ends.shape[1]]]
                for far, value in zip(currents.indices, currents.data, strict=True) if not dead[node] else ():
                    first, last = mesh.admittance.indptr[far : far + 2]
                    entry = first + np.searchsorted(mesh.admittance.indices[first:last], node)
                    taken[entry] = taken.get(entry, 0) + value
        nodes, machines, elements = mesh.nodes, mesh.machines, self.layout.elements
        if not (kept := (machines.name != name) & ~dead[machines.node]).all():
            nodes = mesh.nodes_under(machines.only(kept))
        is_out = (elements.kind == "gen") & (elements.index == int(name.split("-")[1])) & name.startswith("gen-")
        entries, admittance = np.array(list(taken), int), np.array(list(taken.values()), complex)
        return _Outage(entries, admittance, nodes, dead, is_out | dead[circuit.load_node])


def _branch_rows(net: Any) -> dict[str, list[int]]:
    """The places among the circuit's branches of each line and transformer. One with three windings has three."""
    in_service, rows = net._ppc["internal"]["branch_is"], {}  # type: ignore[var-annotated]
    place = np.cumsum(in_service) - 1
    for kind, (first, last) in net._pd2ppc_lookups["branch"].items():
        for row in np.flatnonzero(in_service[first:last]) if kind != "switch" else ():
            rows.setdefault(f"{kind}-{net[kind].index[row % len(net[kind])]}", []).append(int(place[first + row]))
    return rows


def _parts_of_a_node(machines: _Machines) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each machine's part of its node's slack power and of its reactive power, and the reactive power that it has
    besides. As in runpp, those at one node stand equally far between their limits."""

    def at_node(values: np.ndarray) -> np.ndarray:
        return np.bincount(machines.node, values)[machines.node]

    span_pu = machines.most_q_pu - machines.least_q_pu
    span_pu = np.where(at_node(span_pu) > 0, span_pu, 1.0)
    q_part, weights = span_pu / at_node(span_pu), at_node(machines.weight)
    besides_pu = machines.least_q_pu - q_part * at_node(machines.least_q_pu)
    return machines.weight / np.where(weights > 0, weights, 1.0), q_part, besides_pu


def _flat_start(circuit: Circuit) -> np.ndarray:
    """1 pu, at the angles of no load, which transformers turn."""
    voltage = np.zeros(circuit.admittance.shape[0], complex)
    voltage[circuit.sources] = circuit.source_voltage
    rows = circuit.admittance[free := np.flatnonzero(voltage == 0)]
    voltage[free] = np.exp(1j * np.angle(spsolve(sparse.csc_array(rows[:, free]), -(rows @ voltage))))
    return voltage
