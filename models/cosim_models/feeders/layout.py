"""The `Layout` of a pandapower network, for every route that starts from one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cosim_models.errors import first_few
from cosim_models.feeders.circuit import Circuit, rated_branches
from cosim_models.feeders.route import GENERATORS, LOADS, PRODUCERS, Branch, Elements, Layout, TapChanger

ELEMENT_TABLES = (*LOADS, *GENERATORS, "storage")
UNRUN_TAP_CONTROLS = "unrun_tap_controls"  # the key of a network under which its reader lists them
_LEAST_STEP_PU = 1e-12  # the cosine of a right angle is not quite 0
ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "trafo3w": ("hv_bus", "mv_bus", "lv_bus")}


def layout_of(net: Any, circuit: Circuit) -> Layout:
    """Elements are the rows of `ELEMENT_TABLES` and then of gen. Call `enable_taps` before the circuit is made."""
    branches = tuple(
        Branch(kind, int(index), tuple(ends.tolist()), float(rating_mva))
        for kind, (live, ratings_mva) in rated_branches(net).items()
        for index, ends, rating_mva in zip(
            net[kind].index[live], _places(net, kind, *ENDS[kind])[live], ratings_mva[live], strict=True
        )
    )
    bands = _saved_bands(net)
    changers = [(changer, position) for b in branches for changer, position in _tap_changer(net, b, bands)]
    elements = _elements(net, circuit.bus_node)
    return Layout(
        buses=net.bus.index.to_numpy(),
        bus_node=circuit.bus_node,
        admittance=circuit.admittance,
        sources=circuit.sources,
        source_pu=np.abs(circuit.source_voltage),
        elements=elements,
        branches=branches,
        tap_changers=tuple(changer for changer, _ in changers),
        settings=np.array([position for _, position in changers], float),
        tags=tuple(
            {column: str(value) for column, value in row.items() if pd.notna(value)}
            for kind in (*ELEMENT_TABLES, "gen")
            for row in net[kind].reindex(columns=["name", "type", "profile"]).to_dict("records")
        ),
        profiles=profiles if isinstance(profiles := net.get("profiles"), dict) else None,
        source_kv=tuple(net.bus.vn_kv[np.isin(circuit.bus_node, circuit.sources)].tolist()),
        unrun_tap_controls=tuple(_unrun_tap_controls(net, bands, branches, [each for each, _ in changers])),
        unbalanced=_is_unbalanced(net, elements),
    )


def enable_taps(net: Any) -> list[str]:
    """Let taps with no `tap_changer_type` move, from neutral, which is where pandapower takes them to be.

    Gives a warning if one of them was saved at another position.
    """
    ignored = []
    for kind in ("trafo", "trafo3w"):
        table = net[kind]
        if "tap_changer_type" not in table or not len(table):
            continue
        unset = _has_taps(table) & table.tap_changer_type.fillna("").isin(["", "None", "nan"])
        unset &= ~has_tap_table(table)
        off = unset & table.in_service & table.tap_pos.notna() & (table.tap_pos != table.tap_neutral)
        ignored += [f"{kind}-{index}" for index in table.index[off]]
        table["tap_changer_type"] = table.tap_changer_type.astype(object).mask(unset, "Ratio")
        table["tap_pos"] = table.tap_pos.mask(unset | table.tap_pos.isna(), table.tap_neutral)
    if not ignored:
        return []
    return [
        f"the saved tap position of {first_few(ignored, 1)} has no effect, "
        'as in pandapower, since `tap_changer_type` is not set. Set it to "Ratio" for the position to count.'
    ]


def set_taps(net: Any, layout: Layout, settings: np.ndarray) -> None:
    for changer, position in zip(layout.tap_changers, settings, strict=True):
        kind, index = changer.name.split("-", 1)
        net[kind].at[int(index), "tap_pos"] = position


def controller_notices(net: Any) -> list[str]:
    if all(map(_band_of, _controllers(net))):
        return []
    return ["the network's pandapower controllers are not run, but for those of tap changers"]


def has_tap_table(table: Any) -> Any:
    return table.reindex(columns=["tap_dependency_table"]).tap_dependency_table.isin([True])


def tap_table(net: Any, row: Any) -> Any:
    """A transformer's rows of the table of characteristics, by position."""
    tables = net.get("trafo_characteristic_table", pd.DataFrame(columns=["id_characteristic", "step"]))
    return tables[tables.id_characteristic.isin([row.id_characteristic_table])].sort_values("step")


def _places(net: Any, kind: str, *columns: str) -> np.ndarray:
    return np.column_stack([net.bus.index.get_indexer(net[kind][column]) for column in columns])


def _elements(net: Any, bus_node: np.ndarray) -> Elements:
    parts = []
    for kind in (*ELEMENT_TABLES, "gen"):
        table, bus = net[kind], _places(net, kind, "bus")[:, 0]
        if kind == "gen":  # the power flow decides a slack's power, and the reactive power of all
            table = table.assign(q_mvar=0.0, in_service=table.in_service & ~table.slack)
        live = table.in_service.to_numpy(bool) & (bus_node[bus] >= 0)
        scaling = np.where(live, table.scaling.to_numpy(float) * (-1 if kind in PRODUCERS else 1), 0.0)
        phases = ("_a", "_b", "_c") if kind.startswith("asymmetric") else ("",)
        p_mw, q_mvar = (
            np.where(live, sum(table[name.format(phase)].to_numpy(float) for phase in phases), 0.0)
            for name in ("p{}_mw", "q{}_mvar")
        )
        rating_mva = table.reindex(columns=["sn_mva"]).to_numpy(float)[:, 0]
        q_per_p = q_mvar / np.where(p_mw == 0, np.inf, p_mw)
        names = np.full(len(table), kind), table.index.to_numpy(int)
        parts.append((*names, bus, scaling * p_mw, scaling * q_mvar, scaling, rating_mva, live, q_per_p))
    return Elements(*map(np.concatenate, zip(*parts, strict=True)))


def _is_unbalanced(net: Any, elements: Elements) -> bool:
    for kind in ("asymmetric_load", "asymmetric_sgen"):
        live = net[kind][elements.in_service[elements.kind == kind]]
        for name in ("p_{}_mw", "q_{}_mvar"):
            by_phase = live[[name.format(phase) for phase in "abc"]].to_numpy(float)
            if not np.allclose(by_phase, by_phase[:, :1], rtol=1e-9, atol=0):
                return True
    return False


def _has_taps(table: Any) -> Any:
    numbers = table.reindex(columns=["tap_neutral", "tap_min", "tap_max", "tap_step_percent"]).astype(float)
    sided = table.tap_side.isin(["hv", "mv", "lv"])
    return sided & numbers.notna().all(axis=1) & (numbers.tap_min < numbers.tap_max) & (numbers.tap_step_percent != 0)


def _tap_changer(net: Any, branch: Branch, bands: dict[str, Any]) -> Iterator[tuple[TapChanger, float]]:
    """The branch's tap changer and its position, if it has one that changes the voltage's size."""
    if branch.kind == "line":
        return
    table, row = net[branch.kind].loc[[branch.index]], net[branch.kind].loc[branch.index]
    lowest, highest = table.reindex(columns=["tap_min", "tap_max"]).astype(float).iloc[0]
    if has_tap_table(table).item():
        steps, ratios = tap_table(net, row)[["step", "voltage_ratio"]].to_numpy(float).T
        lowest, highest = np.fmax(lowest, steps[0]), np.fmin(highest, steps[-1])
        if not (lowest < highest and np.isin(np.arange(lowest, highest), steps).all()):
            return
        step = (ratios[-1] - ratios[0]) / (steps[-1] - steps[0])
    elif _has_taps(table).item() and str(row.get("tap_changer_type")) != "Ideal":
        step = np.cos(np.deg2rad(np.nan_to_num(float(row.get("tap_step_degree", 0.0))))) * row.tap_step_percent / 100
    else:
        return
    side, band_pu = bands.get(branch.name, ("mv" if row.tap_side == "mv" else "lv", None))
    # More turns on a winding lift its own voltage against the others'.
    sign = (-1 if row.tap_side == "hv" else 1) * (-1 if side == "hv" else 1)
    bus = net.bus.index.get_loc(row[f"{side}_bus"])
    if abs(step) > _LEAST_STEP_PU:
        yield (
            TapChanger(branch.name, bus, float(lowest), float(highest), float(sign * step), band_pu),
            float(row.tap_pos),
        )


def _unrun_tap_controls(
    net: Any, bands: dict[str, Any], branches: tuple[Branch, ...], changers: list[TapChanger]
) -> Iterator[str]:
    yield from net.get(UNRUN_TAP_CONTROLS, ())
    for controller in _controllers(net):
        acts_on = getattr(controller, "output_element", getattr(controller, "element", None))
        if acts_on in ("controller", "trafo", "trafo3w") and not _band_of(controller):
            yield f"{type(controller).__name__} {controller.index}"
    run = {changer.name for changer in changers if changer.band_pu and np.isfinite(changer.band_pu).all()}
    for name in (branch.name for branch in branches if branch.name in bands.keys() - run):
        yield f"the controller of {name}, which lacks a band or a range of taps that change the voltage"


def _controllers(net: Any) -> list[Any]:
    return list(net.controller.object[net.controller.in_service.to_numpy(bool)]) if "controller" in net else []


def _band_of(controller: Any) -> tuple[Any, Any] | None:
    """That of a DiscreteTapControl, or the set point of a ContinuousTapControl as a band of no width."""
    if getattr(controller, "element", None) not in ("trafo", "trafo3w") or not hasattr(controller, "side"):
        return None
    if getattr(controller, "vm_lower_pu", None) is not None:
        return controller.vm_lower_pu, controller.vm_upper_pu
    return None if getattr(controller, "vm_set_pu", None) is None else (controller.vm_set_pu, controller.vm_set_pu)


def _saved_bands(net: Any) -> dict[str, tuple[str, tuple[float, float]]]:
    """The side and the band of each transformer that has a tap controller."""
    bands = {}
    for controller in _controllers(net):
        if band := _band_of(controller):
            for index, low, high in np.broadcast(controller.element_index, *band):
                bands[f"{controller.element}-{index}"] = (controller.side, (float(low), float(high)))
    return bands
