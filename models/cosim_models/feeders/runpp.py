"""pandapower's own power flow, one copy at a time: the route for what the batch cannot represent."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from cosim_models.feeders.layout import ELEMENT_TABLES, set_taps
from cosim_models.feeders.route import GENERATORS, Branch, Layout, PowerFlow, Route

VOLTAGE_CONTROL = "voltage-controlled generators"
VOLTAGE_DEPENDENCE = "voltage-dependent loads"
SLOWER = "so each power flow goes through pandapower's runpp, which is hundreds of times slower"

# Constant admittances, constant powers and sources of fixed voltage. Any other element goes through runpp,
# including those that a later pandapower adds.
_BATCH_ELEMENTS = {
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "shunt", "ward", "ext_grid"),
    *("load", "sgen", "storage", "motor", "asymmetric_load", "asymmetric_sgen"),
}
_NOT_ELEMENTS = {"controller", "protection"}  # runpp does not act on these either
# Options that end up in the admittance matrix, or that only steer pandapower's iteration.
_BATCH_OPTIONS = {
    *("calculate_voltage_angles", "trafo_model", "trafo3w_losses", "switch_rx_ratio", "consider_line_temperature"),
    *("neglect_open_switch_branches", "trafo_loading", "voltage_depend_loads", "check_connectivity"),
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "max_iteration", "tolerance_mva", "numba", "lightsim2grid"),
}
_JOINT_PU = 1e-6  # the least reactance that runpp's tolerance allows
_ONLY_LOADS_CHANGE = {"bus_pq": True, "trafo": False, "gen": False}


def beyond_the_batch(net: Any) -> list[str]:
    """What the network holds that is not on the batch's allow-list, in words."""
    found = []
    for name, table in net.items():
        if not isinstance(table, pd.DataFrame) or "in_service" not in table or name in _BATCH_ELEMENTS | _NOT_ELEMENTS:
            continue
        active = table[table.in_service.to_numpy(bool)]
        if name == "gen":
            found += [] if active.slack.all() else [VOLTAGE_CONTROL]
        elif len(active):
            found.append(f"elements of type {name}")
    loads = net.load[net.load.in_service.to_numpy(bool)]
    if loads.filter(regex="^const_").to_numpy(float).any():
        found.append(VOLTAGE_DEPENDENCE)
    return found + [f"the option {name}" for name in net.get("user_pf_options", {}) if name not in _BATCH_OPTIONS]


def try_runpp(net: Any, **options: Any) -> bool:
    """Whether it converged. pandapower's Numba code is left out, since compiling it takes seconds."""
    import pandapower

    # Every algorithm finds the same solution, but only Newton's leaves the matrices that the batch reads.
    saved = net.get("user_pf_options", {})
    net["user_pf_options"] = {name: value for name, value in saved.items() if name != "algorithm"}
    if "recycle" not in options and not {"init", "init_vm_pu"} & saved.keys() and net.vsc.empty:
        # This is pandapower's own first guess, which it takes a third of a small network's time to look up.
        held_pu = [table.vm_pu.to_numpy(float)[table.in_service.to_numpy(bool)] for table in (net.ext_grid, net.gen)]
        options["init_vm_pu"] = np.concatenate(held_pu).mean()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a diverging iteration warns of singular matrices
        try:
            pandapower.runpp(net, numba=False, lightsim2grid=False, max_iteration=30, **options)
        except pandapower.LoadflowNotConverged:
            return False
        finally:
            net["user_pf_options"] = saved
    return True


class RunppRoute(Route):
    """Solves in `net`, which it changes."""

    def __init__(self, net: Any, layout: Layout) -> None:
        super().__init__(layout)
        self._net = net
        for kind in ELEMENT_TABLES:
            net[kind]["in_service"] = layout.elements.in_service[layout.elements.kind == kind]
            net[kind]["scaling"] = 1.0
        self._gens = np.flatnonzero(layout.elements.of("gen"))
        net.gen.loc[layout.elements.index[self._gens], "scaling"] = 1.0
        # pandapower can keep its matrices between calls, but not all of its elements and options survive that.
        self._may_recycle = set(beyond_the_batch(net)) <= {VOLTAGE_CONTROL, VOLTAGE_DEPENDENCE}
        self._solved, self._in_matrices = False, b""

    def add_loads(self, buses: np.ndarray) -> None:
        import pandapower

        super().add_loads(buses)
        net, at = self._net, self.layout.buses[buses]
        if VOLTAGE_DEPENDENCE in beyond_the_batch(net):
            # pandapower gives all the power at a bus the voltage dependence of its loads, so these get their own.
            own = pandapower.create_buses(net, len(at), net.bus.vn_kv[at].to_numpy())
            pandapower.create_impedances(net, at, own, 0.0, _JOINT_PU, net.sn_mva)
            at = own
        pandapower.create_storages(net, at, 0.0, np.nan)
        self._solved = False

    def constant_power_at(self, loads: np.ndarray) -> np.ndarray:
        if VOLTAGE_DEPENDENCE not in beyond_the_batch(self._net):
            return loads
        first = len(self.layout.elements)
        self.add_loads(self.layout.elements.bus[loads])
        return first + np.arange(len(loads))

    def solve(
        self, p_mw: np.ndarray, q_mvar: np.ndarray, settings: np.ndarray, regulate: bool = False, source_pu: Any = None
    ) -> PowerFlow:
        net, rated, buses = self._net, self.layout.rated, len(self.layout.buses)
        flow = PowerFlow.failed(len(p_mw), buses, len(rated), units=len(net.ext_grid) + len(net.gen))
        assert flow.head_mvar is not None and flow.unit_mva is not None
        for row in np.flatnonzero(np.isfinite(p_mw + q_mvar).all(axis=1)):
            self._set_powers(p_mw[row], q_mvar[row])
            source, gen_mw = [] if source_pu is None else [source_pu[row]], -p_mw[row, self._gens]
            if (in_matrices := np.concatenate([settings[row], gen_mw, source]).tobytes()) != self._in_matrices:
                self._solved, self._in_matrices = False, in_matrices
                set_taps(net, self.layout, settings[row])
                net.gen.loc[self.layout.elements.index[self._gens], "p_mw"] = gen_mw
                if source:
                    net.ext_grid["vm_pu"] = net.gen.loc[net.gen.slack, "vm_pu"] = source[0]
            recycled = self._may_recycle and self._solved and try_runpp(net, recycle=_ONLY_LOADS_CHANGE)
            self._solved = recycled or try_runpp(net)
            if self._solved:
                flow.converged[row] = True
                flow.vm_pu[row] = voltages_pu(net)[:buses]
                flow.unit_mva[row] = unit_mva = _unit_mva(net)
                head_mva = unit_mva[is_source(net)].sum()
                flow.loss_mw[row], flow.head_mw[row], flow.head_mvar[row] = _loss_mw(net), head_mva.real, head_mva.imag
                flow.loading_percent[row], flow.branch_mw[row] = np.nan_to_num(_branch_results(net, rated).T)
        return flow

    def solve_outages(
        self, p_mw: np.ndarray, q_mvar: np.ndarray, settings: np.ndarray, outages: Sequence[str]
    ) -> PowerFlow:
        flow = PowerFlow.failed(len(outages), len(self.layout.buses), len(self.layout.rated))
        for row, name in enumerate(outages):
            kind, index = name.split("-")
            table, rows = self._net[kind], np.array([row])
            before, table.at[int(index), "in_service"] = table.at[int(index), "in_service"], False
            self._solved = False
            flow.put(rows, self.solve(p_mw[rows], q_mvar[rows], settings[None]))
            self._solved, self._net[kind].at[int(index), "in_service"] = False, before
        return flow

    def _set_powers(self, p_mw: np.ndarray, q_mvar: np.ndarray) -> None:
        kinds = self.layout.elements.kind
        for kind in ELEMENT_TABLES:
            table, columns = self._net[kind], (kinds == kind) | ((kinds == "added") & (kind == "storage"))
            phases = ("_a", "_b", "_c") if kind.startswith("asymmetric") else ("",)
            share = (-1 if kind in GENERATORS else 1) / len(phases)
            for phase in phases if len(table) else ():
                table[f"p{phase}_mw"], table[f"q{phase}_mvar"] = share * p_mw[columns], share * q_mvar[columns]


def _branch_results(net: Any, branches: list[Branch]) -> np.ndarray:
    """(branches, 2): the loading, and the power at the first end."""
    parts = [np.zeros((0, 2))]
    for kind, of_kind in groupby(branches, lambda branch: branch.kind):
        columns = ["loading_percent", "p_from_mw" if kind == "line" else "p_hv_mw"]
        parts.append(net[f"res_{kind}"].loc[[branch.index for branch in of_kind], columns].to_numpy(float))
    return np.concatenate(parts)


def voltages_pu(net: Any) -> np.ndarray:
    """The last result, in the order of `net.bus`."""
    return net.res_bus.vm_pu.reindex(net.bus.index).to_numpy(float)


def departure(net: Any, layout: Layout, flow: PowerFlow, degrees: np.ndarray, within_pu: float) -> str | None:
    """Where one copy's flow, with these angles of its buses, is not that of the last `runpp`."""
    loading_percent, _ = _branch_results(net, layout.rated).T
    turned = np.deg2rad(degrees - net.res_bus.va_degree.reindex(net.bus.index).to_numpy(float))
    buses, branches = [f"bus {bus}" for bus in layout.buses], [branch.name for branch in layout.rated]
    for what, names, gap, unit, allowed in (
        ("voltage", buses, np.nan_to_num(flow.vm_pu[0]) - np.nan_to_num(voltages_pu(net)), "pu", within_pu),
        ("angle", buses, np.rad2deg(np.angle(np.exp(1j * turned))), "degrees", np.rad2deg(within_pu)),
        # A branch drops about a tenth of the voltage at its rating.
        ("loading", branches, flow.loading_percent[0] - loading_percent, "points", 1e3 * within_pu),
    ):
        if (gap := np.nan_to_num(np.abs(gap))).max(initial=0) > allowed:
            return f"the {what} of {names[gap.argmax()]} is {gap.max():.2g} {unit} from runpp's"
    return None


def _loss_mw(net: Any) -> float:
    branches = [net.get(f"res_{name}", ()) for name in ("line", "trafo", "trafo3w", "impedance", "dcline", "line_dc")]
    loss_mw = sum(np.nansum(table.pl_mw.to_numpy(float)) for table in branches if len(table))
    if len(net.switch) and "p_from_mw" in net.res_switch:
        between_buses = net.res_switch[net.switch.et == "b"]
        loss_mw += (between_buses.p_from_mw + between_buses.p_to_mw).sum()
    return float(loss_mw)


def is_source(net: Any) -> np.ndarray:
    """For each unit, which is each ext_grid and then each gen."""
    return np.concatenate([np.ones(len(net.ext_grid), bool), net.gen.slack.to_numpy(bool)])


def _unit_mva(net: Any) -> np.ndarray:
    powers = [results.p_mw.to_numpy() + 1j * results.q_mvar.to_numpy() for results in (net.res_ext_grid, net.res_gen)]
    return np.nan_to_num(np.concatenate(powers))
