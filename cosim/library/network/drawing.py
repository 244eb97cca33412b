"""A feeder at one moment: branches coloured by loading, and buses by voltage."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cosim.report import Plot, plots

_BLUE, _ORANGE, _GREEN, _PURPLE, _RED = plots.COLOURS[:5]
GREY, _DARK = "#b4bac2", "#4a525c"
_NEAR = 0.8  # of the limit


def loading_classes(percent: Any, limit_percent: float) -> list[tuple[str, Any, str, float]]:
    """The name, the members, the colour and the width of each."""
    near = _NEAR * limit_percent
    return [
        ("not checked", np.isnan(percent), GREY, 2),
        (f"up to {near:g} %", percent <= near, _GREEN, 2),
        (f"{near:g} to {limit_percent:g} %", (percent > near) & (percent <= limit_percent), _ORANGE, 3.5),
        (f"over {limit_percent:g} %", percent > limit_percent, _RED, 5),
    ]


def voltage_classes(voltage_pu: Any, band_pu: tuple[float, float]) -> list[tuple[str, Any, str, int]]:
    """The same for buses, with how much larger each is drawn."""
    low, high = voltage_pu < band_pu[0] - 1e-9, voltage_pu > band_pu[1] + 1e-9
    return [
        ("bus in band", ~low & ~high, _DARK, 0),
        (f"below {band_pu[0]:g} pu", low, _BLUE, 3),
        (f"above {band_pu[1]:g} pu", high, _PURPLE, 3),
    ]


def draw_network(moment: pd.DataFrame, band_pu: tuple[float, float], limit_percent: float, when: str) -> Plot:
    """From the table `worst_moment` of `feeders`."""
    buses, branches = moment[moment.to_x.isna()], moment[moment.to_x.notna()]
    of_branches, size = loading_classes(branches.loading_percent, limit_percent), 7 if len(buses) < 200 else 4
    data = [_branches(name, branches[chosen], *style) for name, chosen, *style in of_branches if chosen.any()]
    for name, chosen, colour, larger in voltage_classes(buses.voltage_pu, band_pu):
        if chosen.any():
            data.append(_buses(name, buses[chosen], colour, size + larger))
    hidden = {"xaxis": {"visible": False}, "yaxis": {"visible": False}, "hovermode": "closest"}
    title = f"The network at its worst, as a tree from its source, {when}"
    return Plot(title, data, plots.layout("", "", legend=True) | hidden, wide=True)


def _branches(name: str, rows: pd.DataFrame, colour: Any, width: Any) -> dict[str, Any]:
    def path(start: pd.Series, end: pd.Series) -> list[float | None]:
        """Each with a point in its middle to hover on, and a gap after it."""
        return plots.numbers(np.column_stack([start, (start + end) / 2, end, start * np.nan]).ravel())

    pairs = zip(rows.element, rows.loading_percent, strict=True)
    labels = [plots.text(branch) + (f": {percent:.1f} %" if percent >= 0 else "") for branch, percent in pairs]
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
