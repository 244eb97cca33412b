"""Refusing a network on which no study can run, with the buses named."""

from __future__ import annotations

import copy
import numbers
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from cosim.data.networks.impedances import LEAST_IMPEDANCE_PU, give_reactance, lift_tiny_impedances
from cosim.errors import DataWarning, InputError
from cosim_models.errors import first_few
from cosim_models.feeders.layout import has_tap_table, tap_table
from cosim_models.feeders.runpp import try_runpp

MAX_BUSES = 100_000
MAX_ELEMENTS = 500_000
SAVED_VOLTAGE = "saved_vm_pu"  # a column of buses, from a file that holds its own tool's solution
_NOTICEABLE_PU = 1e-3
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_NEEDED = {
    "bus": ("vn_kv",),
    "ext_grid": ("vm_pu",),
    "load": ("p_mw", "q_mvar", "scaling"),
    "sgen": ("p_mw", "q_mvar", "scaling"),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
}
_INJECTIONS = ("load", "sgen", "gen", "storage", "motor", "asymmetric_load", "asymmetric_sgen")


def check_network(net: Any) -> None:
    """Also leaves the power flow at base load in the network's result tables."""
    import pandapower
    from pandapower.topology import unsupplied_buses

    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError("does not hold a pandapower network")
    for name in ("f_hz", "sn_mva"):
        if not (isinstance(net[name], numbers.Real) and 0 < float(net[name]) < np.inf):
            raise InputError(f'{name} must be a positive number, not "{net[name]}"')
    elements = {
        name: table
        for name, table in net.items()
        if isinstance(table, pd.DataFrame) and len(table) and ("in_service" in table or name == "switch")
    }
    require_size(len(net.bus), sum(map(len, elements.values())))
    for name, table in elements.items():
        _check_table(net, name, table)
    _check_impedances(net)
    _separate_tap_tables(net)
    live = net.bus.index[net.bus.in_service]
    if not len(live):
        raise InputError("the network has no bus in service")
    if not live.isin(source_buses(net)).any():
        raise InputError(
            f"no source supplies {name_buses(net, live)}. "
            "Put an ext_grid in service (in MATPOWER, a generator at a bus of type 3)."
        )
    _refuse_island(net, live.intersection(list(unsupplied_buses(net))))
    give_reactance(net)
    if not (try_runpp(net) or _solves_without_tiny_impedances(net)):
        raise InputError(f"the power flow has no solution at base load. {_where_it_gives_way(net)}")
    _refuse_island(net, live[net.res_bus.vm_pu[live].isna()])
    if SAVED_VOLTAGE in net.bus:
        _compare_with_saved(net, net.bus.pop(SAVED_VOLTAGE))


def doubt(message: str) -> None:
    """`read_network` puts the file's name before it."""
    warnings.warn(message, DataWarning, stacklevel=2)


def source_buses(net: Any) -> list[int]:
    return [*net.ext_grid.bus[net.ext_grid.in_service], *net.gen.bus[net.gen.in_service & net.gen.slack]]


def require_size(buses: int, elements: int) -> None:
    for count, most, what in ((buses, MAX_BUSES, "buses"), (elements, MAX_ELEMENTS, "elements")):
        if count > most:
            raise InputError(f"{count:,} {what} are over the limit of {most:,}")


def name_buses(net: Any, buses: Iterable[int], most: int = 10) -> str:
    """Buses by index, with their names where those say more."""
    buses = list(buses)
    names = [
        f"{bus}" if pd.isna(name) or str(name) in ("", str(bus)) else f'{bus} ("{name!s:.40}")'
        for bus, name in net.bus.name[buses[:most]].items()
    ]
    more = f" and {len(buses) - most:,} more" if len(buses) > most else ""
    return f"bus{'es' if len(buses) > 1 else ''} {', '.join(names)}{more}"


def _check_table(net: Any, name: str, table: pd.DataFrame) -> None:
    if table.index.has_duplicates:
        raise InputError(f"{name} {table.index[table.index.duplicated()][0]} is listed twice")
    for column in table.columns.intersection(list(_BUS_COLUMNS)):
        if (unknown := ~table[column].isin(net.bus.index)).any():
            index = unknown.idxmax()
            raise InputError(f"{name} {index} is connected to bus {table[column][index]}, which does not exist")
    for column in _NEEDED.get(name, ()):
        if column not in table:
            raise InputError(f'the table "{name}" has no column {column}')
        values = pd.to_numeric(table[column], errors="coerce").astype(float)
        if (missing := ~np.isfinite(values)).any():
            index = missing.idxmax()
            raise InputError(f'{name} {index} needs a number for {column}, not "{table[column][index]}"')


def _check_impedances(net: Any) -> None:
    lines = net.line[net.line.in_service]
    if len(shorted := lines[np.hypot(lines.r_ohm_per_km, lines.x_ohm_per_km) * lines.length_km == 0]):
        index, line = shorted.index[0], shorted.iloc[0]
        ends = name_buses(net, [line.from_bus, line.to_bus])
        raise InputError(f"line {index} between {ends} has no impedance. Give it one, or use a closed switch.")


def _separate_tap_tables(net: Any) -> None:
    """pandapower gives all who share a table the row of one of them, and makes up a row that is missing."""
    taken = set()
    for kind in ("trafo", "trafo3w"):
        for index, row in net[kind][has_tap_table(net[kind])].iterrows():
            points = tap_table(net, row)
            if row.tap_pos not in points.step.tolist():
                raise InputError(f"the tap table of {kind} {index} has no row for its position, {row.tap_pos:g}")
            if row.id_characteristic_table in taken:
                tables = net.trafo_characteristic_table
                own = net[kind].loc[index, "id_characteristic_table"] = tables.id_characteristic.max() + 1
                net.trafo_characteristic_table = pd.concat(
                    [tables, points.assign(id_characteristic=own)], ignore_index=True
                )
            taken.add(row.id_characteristic_table)


def _solves_without_tiny_impedances(net: Any) -> bool:
    lifted = lift_tiny_impedances(net)
    if lifted:
        doubt(
            f"the impedance of {first_few(lifted, 3)} is too small for the power flow, and is raised to "
            f"{LEAST_IMPEDANCE_PU:g} pu. The voltage across each changes by less than that."
        )
    return lifted is not None and try_runpp(net)


def _compare_with_saved(net: Any, saved_pu: pd.Series) -> None:
    gap_pu = (net.res_bus.vm_pu - saved_pu[saved_pu > 0]).abs()
    if gap_pu.max() > _NOTICEABLE_PU:
        doubt(
            f"the power flow is {gap_pu.max():.2g} pu from the solution saved in the file, at "
            f"{name_buses(net, [gap_pu.idxmax()])}. The conversion may have lost something, or its tool moved taps "
            "or held generators to their limits."
        )


def _refuse_island(net: Any, buses: pd.Index) -> None:
    if len(buses):
        raise InputError(
            f"an island with no path to a source: {name_buses(net, buses)}. Connect it, or take it out of service."
        )


def _where_it_gives_way(net: Any) -> str:
    """Scale all powers down until there is a solution, and name the buses that are then furthest from 1 pu."""
    trial, found = copy.deepcopy(net), None
    solved, failed = 0.0, 1.0
    for attempt in range(14):
        factor = (solved + failed) / 2 if found is not None else failed / 4
        for name in _INJECTIONS:
            trial[name]["scaling"] = net[name].scaling * factor
        if try_runpp(trial):
            solved, found = factor, trial.res_bus.vm_pu.dropna()
        else:
            failed = factor
        if solved > 0.95 * failed or (found is None and attempt == 7):
            break
    if found is None:
        return "It has none without load either: look at its impedances, rated voltages and transformers."
    worst = (found - 1).abs().nlargest(3).index
    return (
        f"It has one up to about {100 * solved:.2g} % of its powers, and is then weakest at {name_buses(net, worst)} "
        f"({found[worst[0]]:.2f} pu). Are powers in kW where MW are meant, or impedances in ohms where per unit are?"
    )
