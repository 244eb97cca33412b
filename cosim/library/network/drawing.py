"""A feeder at one moment: branches coloured by loading, and buses by voltage."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cosim.report import Plot, plots

_BLUE, _ORANGE, _GREEN, _PURPLE, _RED = plots.COLOURS[:5]
_GREY, _DARK = "#b4bac2", "#4a525c"
_NEAR = 0.8  # of the limit


def draw_network(moment: pd.DataFrame, band_pu: tuple[float, float], limit_percent: float, when: str) -> Plot:
    """From the table `worst_moment` of `feeders`."""
    buses, branches = moment[moment.to_x.isna()], moment[moment.to_x.notna()]
    loading, near = branches.loading_percent, _NEAR * limit_percent
    of_branches = [
        ("not checked", loading.isna(), _GREY, 2),
        (f"up to {near:g} %", loading <= near, _GREEN, 2),
        (f"{near:g} to {limit_percent:g} %", (loading > near) & (loading <= limit_percent), _ORANGE, 3.5),
        (f"over {limit_percent:g} %", loading > limit_percent, _RED, 5),
    ]
    low, high = buses.voltage_pu < band_pu[0] - 1e-9, buses.voltage_pu > band_pu[1] + 1e-9
    size = 7 if len(buses) < 200 else 4
    of_buses = [
        ("bus in band", ~low & ~high, _DARK, size),
        (f"below {band_pu[0]:g} pu", low, _BLUE, size + 3),
        (f"above {band_pu[1]:g} pu", high, _PURPLE, size + 3),
    ]
    data = [_branches(name, branches[chosen], *style) for name, chosen, *style in of_branches if chosen.any()]
    data += [_buses(name, buses[chosen], *style) for name, chosen, *style in of_buses if chosen.any()]
    hidden = {"xaxis": {"visible": False}, "yaxis": {"visible": False}, "hovermode": "closest"}
    title = f"The network at its worst: feeder {moment.feeder.iloc[0]} at {when}"
    return Plot(title, data, plots.layout("", "", legend=True) | hidden, wide=True)


def _branches(name: str, rows: pd.DataFrame, colour: Any, width: Any) -> dict[str, Any]:
    def path(start: pd.Series, end: pd.Series) -> list[float | None]:
        """Each with a point in its middle to hover on, and a gap after it."""
        return plots.numbers(np.column_stack([start, (start + end) / 2, end, start * np.nan]).ravel())

    pairs = zip(rows.element, rows.loading_percent, strict=True)
    labels = [plots.text(branch) + f": {percent:.1f} %" * (percent >= 0) for branch, percent in pairs]
    return {
        **{"type": "scatter", "mode": "lines", "name": name, "line": {"color": colour, "width": width}},
        **{"x": path(rows.x, rows.to_x), "y": path(rows.y, rows.to_y)},
        **{"text": [text for label in labels for text in ("", label, "", "")], "hoverinfo": "text"},
    }


def _buses(name: str, rows: pd.DataFrame, colour: Any, size: Any) -> dict[str, Any]:
    labels = [f"{plots.text(bus)}: {pu:.4f} pu" for bus, pu in zip(rows.element, rows.voltage_pu, strict=True)]
    return {
        **{"type": "scatter", "mode": "markers", "name": name, "marker": {"color": colour, "size": size}},
        **{"x": plots.numbers(rows.x), "y": plots.numbers(rows.y), "text": labels, "hoverinfo": "text"},
    }
