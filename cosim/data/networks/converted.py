"""What the formats that go through pandapower's converters have in common."""

from __future__ import annotations

import logging
from collections.abc import Container, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cosim.data.networks.checks import doubt, name_buses, source_buses
from cosim.errors import InputError
from cosim_models.feeders.layout import UNRUN_TAP_CONTROLS

_BASE_MVA = 100.0  # the converters leave 1 MVA, on which a short 380 kV line is lost in rounding
_MOST_COMPLAINTS = 5


@contextmanager
def passing_on_complaints() -> Iterator[None]:
    """The converters log what they skip, each to a logger of its own. That becomes warnings about the file."""
    complaints: dict[str, None] = {}

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if "pandapower" in record.pathname:
                complaints[" ".join(record.getMessage().split())[:200]] = None

    logging.root.addHandler(collector := Collector(logging.WARNING))
    try:
        yield
    finally:
        logging.root.removeHandler(collector)
    for complaint in list(complaints)[:_MOST_COMPLAINTS]:
        doubt(f"pandapower's converter says: {complaint}")
    if len(complaints) > _MOST_COMPLAINTS:
        doubt(f"pandapower's converter has {len(complaints) - _MOST_COMPLAINTS:,} more such remarks")


def hold_voltage(net: Any, kind: str, index: int, buses: Container[int], target_kv: float, width_kv: float) -> None:
    """Give a transformer a tap controller for the one of its own ends that is among these buses."""
    from pandapower.control import ContinuousTapControl, DiscreteTapControl

    row = net[kind].loc[index]
    side = next((side for side in ("lv", "mv", "hv") if row.get(f"{side}_bus", -1) in buses), None)
    base_kv = net.bus.vn_kv[row[f"{side}_bus"]] if side else np.nan
    if not 0.5 < target_kv / base_kv < 1.5:
        keep_as_saved(net, f"the control of {kind}-{index}, whose {target_kv:g} kV are for none of its own ends")
    elif width_kv:
        low_pu, high_pu = (target_kv - width_kv / 2) / base_kv, (target_kv + width_kv / 2) / base_kv
        DiscreteTapControl(net, index, low_pu, high_pu, side=side, element=kind)
    else:
        ContinuousTapControl(net, index, target_kv / base_kv, side=side, element=kind)


def keep_as_saved(net: Any, control: str) -> None:
    """The network is right for its saved moment, but a run must not pass over the control."""
    doubt(f"a control cannot be run, so its taps stay as saved: {control}")
    net.setdefault(UNRUN_TAP_CONTROLS, []).append(control)


def _turn_symmetrically(table: Any, tap: str) -> None:
    """n steps of du keep the voltage's size, and turn it by 2 atan(n du / 2). pandapower adds them as a phasor."""
    if f"{tap}_changer_type" in table and (chosen := table[f"{tap}_changer_type"].isin(["Symmetrical"])).any():
        rows = table[chosen]
        steps = (rows[f"{tap}_pos"] - rows[f"{tap}_neutral"]).astype(float).replace(0, 1)
        degrees = 2 * np.rad2deg(np.arctan(steps * rows[f"{tap}_step_percent"].astype(float) / 200))
        table.loc[chosen, f"{tap}_step_degree"] = degrees / steps
        table.loc[chosen, [f"{tap}_changer_type", f"{tap}_step_percent"]] = "Ideal", np.nan


def finish(net: Any, name: str, how_to_mark_a_source: str) -> Any:
    """Neither format can take a node out of service, so one with no path to a source is no fault."""
    from pandapower.topology import unsupplied_buses

    net.name, net.sn_mva = name, _BASE_MVA
    for table, tap in ((net.trafo, "tap"), (net.trafo, "tap2"), (net.trafo3w, "tap")):
        _turn_symmetrically(table, tap)
    if not source_buses(net):
        raise InputError(f"the network has no slack. {how_to_mark_a_source}")
    if dead := sorted(unsupplied_buses(net)):
        load_mw = net.load.p_mw[net.load.in_service & net.load.bus.isin(dead)].sum()
        doubt(f"what has no path to the slack is left out with {load_mw:g} MW of load: {name_buses(net, dead)}")
        net.bus.loc[dead, "in_service"] = False
    lines = net.line[net.line.in_service]
    if len(between := lines[lines.from_bus.map(net.bus.vn_kv) != lines.to_bus.map(net.bus.vn_kv)]):
        ends = name_buses(net, between[["from_bus", "to_bus"]].iloc[0])
        doubt(
            f"{len(between):,} of the lines join nodes of different base voltages, such as {ends}. pandapower takes "
            "such a line as if it held a transformer of that ratio."
        )
    return net
