"""What the formats that go through pandapower's converters have in common."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cosim.data.networks.checks import doubt, name_buses, source_buses
from cosim.errors import InputError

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


def finish(net: Any, name: str, how_to_mark_a_source: str) -> Any:
    """Neither format can take a node out of service, so one with no path to a source is no fault."""
    from pandapower.topology import unsupplied_buses

    net.name, net.sn_mva = name, _BASE_MVA
    if not source_buses(net):
        raise InputError(f"the network has no slack. {how_to_mark_a_source}")
    if dead := sorted(unsupplied_buses(net)):
        load_mw = net.load.p_mw[net.load.in_service & net.load.bus.isin(dead)].sum()
        doubt(f"no path to the slack, so left out with {load_mw:g} MW of load: {name_buses(net, dead)}")
        net.bus.loc[dead, "in_service"] = False
    lines = net.line[net.line.in_service]
    if len(between := lines[lines.from_bus.map(net.bus.vn_kv) != lines.to_bus.map(net.bus.vn_kv)]):
        ends = name_buses(net, between[["from_bus", "to_bus"]].iloc[0])
        doubt(
            f"{len(between):,} of the lines join nodes of different base voltages, such as {ends}. pandapower takes "
            "such a line as if it held a transformer of that ratio."
        )
    return net
