"""Stepping a fleet of devices by hand."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd

from cosim import Context, Input

NOON = datetime(2023, 1, 17, 12, tzinfo=UTC)


def sites_at(buses, shares, priority="dso"):
    """What a connection says of its sites. Here each has a cluster of its own."""
    where = {"feeder": np.zeros(len(buses), int), "cluster": np.arange(len(buses)), "price_shape": [1, len(buses)]}
    rules = {"priority": priority, "nominal_frequency_hz": 50, "frequency_threshold_hz": 0.1}
    rules |= {"network": "feeders", "priced": False}
    return {"labels": [f"0-bus-{bus}" for bus in buses], "bus": buses, "share": np.array(shares), **where, **rules}


def make(kind, params, step_s, hours, start=NOON, sites=None):
    """The fleet's `said` collects its warnings and notices."""
    said = []
    context = Context(step_s=step_s, start=start, duration_s=hours * 3600, tell=lambda *message: said.append(message))
    fleet = kind.create(params, context)
    fleet.connect({"sites": sites} if sites else {})
    fleet.said = said
    return fleet


def drive(fleet, **inputs):
    """Outputs by hours from the start. An input is a value, or a function of those hours."""
    context = fleet.context
    defaults = {name: port.default for name, port in fleet.ports.items() if isinstance(port, Input)}
    rows = {}
    for number in range(round(context.duration_s / context.step_s)):
        hour = round(number * context.step_s / 3600, 12)
        given = {name: value(hour) if callable(value) else value for name, value in inputs.items()}
        rows[hour] = fleet.step(number * context.step_s, defaults | given)
    return pd.DataFrame(rows.values(), list(rows))


def pulse(value, begin_h, end_h, rest=0.0):
    return lambda hour: value if begin_h <= hour < end_h else rest


def kwh(fleet, power_mw):
    return power_mw.sum() * fleet.context.step_s / 3.6


def warnings_of(fleet):
    return " ".join(message for level, message in fleet.said if level == "warning")
