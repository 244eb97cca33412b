"""A metric against one varied key, or as a map over two."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from cosim.report import plots
from cosim.results.items import Plot, format_value
from cosim.sweeps.axes import SEED, Axis

_MAX_WRITTEN_CELLS = 100


def against(table: pd.DataFrame, metric: str, axis: Axis, lines_by: Sequence[Axis] = ()) -> Plot:
    """The mean at each value of `axis`, with a bar from the lowest to the highest case."""
    labels, x, title = _ordered(axis)
    numeric = axis.positions() is not None
    keys = [other.key for other in lines_by]
    groups: Any = table.groupby(keys, sort=False) if keys else [((), table)]
    data = []
    for position, (values, rows) in enumerate(groups):
        over_seeds = rows.groupby(axis.key, sort=False)[metric].agg(["mean", "min", "max"]).reindex(labels)
        colour = plots.COLOURS[position % len(plots.COLOURS)]
        trace: dict[str, Any] = {
            "type": "scatter",
            "mode": "lines+markers" if numeric and axis.key != SEED else "markers",
            "name": plots.text(", ".join(map(str, values)) or metric),
            "x": x,
            "y": plots.numbers(over_seeds["mean"]),
            "line": {"color": colour, "width": 1.7},
            "marker": {"size": 6 if numeric else 9, "color": colour},
            "offsetgroup": str(position),
        }
        if (over_seeds["max"] > over_seeds["min"]).any():
            above, below = over_seeds["max"] - over_seeds["mean"], over_seeds["mean"] - over_seeds["min"]
            trace["error_y"] = {"array": plots.numbers(above, 4), "arrayminus": plots.numbers(below, 4)}
            trace["error_y"] |= {"symmetric": False, "thickness": 1.2, "width": 4, "color": colour}
        data.append(trace)
    layout = plots.layout(title, "", legend=bool(keys))
    layout["legend"]["title"] = {"text": plots.text(", ".join(keys))}
    if not numeric:
        layout["xaxis"]["type"], layout["scattermode"], layout["scattergap"] = "category", "group", 0.7
    return Plot(metric, data, layout)


def over(table: pd.DataFrame, metric: str, across: Axis, up: Axis) -> Plot:
    """The mean in a cell for each pair of values. Cells are of one size, however the values are spaced."""
    columns, rows = _ordered(across)[0], _ordered(up)[0]
    means = table.groupby([up.key, across.key], sort=False)[metric].mean().to_dict()
    cells = [[means.get((row, column), float("nan")) for column in columns] for row in rows]
    spec = _telling_format(pd.Series(list(means.values()), dtype=float))
    trace = {
        "type": "heatmap",
        "x": list(map(plots.text, columns)),
        "y": list(map(plots.text, rows)),
        "z": [plots.numbers(row) for row in cells],
        "text": [[format_value(value, spec) for value in row] for row in cells],
        "texttemplate": "%{text}" if len(rows) * len(columns) <= _MAX_WRITTEN_CELLS else "",
        "hovertemplate": "%{x}, %{y}: %{z}<extra></extra>",
        "colorscale": "Viridis",
        "colorbar": {"thickness": 12, "outlinewidth": 0, "exponentformat": "none"},
        "xgap": 1,
        "ygap": 1,
    }
    layout = plots.layout(across.key, up.key, legend=False)
    layout["hovermode"] = "closest"
    for side in ("xaxis", "yaxis"):
        layout[side] |= {"type": "category", "showgrid": False}
    return Plot(metric, [trace], layout)


def _telling_format(values: pd.Series) -> str:
    """Enough digits to tell cells apart, as 49.68 Hz from 49.69 Hz."""
    size, span = values.abs().max(), values.max() - values.min()
    if size >= 1000 and span >= 100:
        return ",.0f"
    return f".{min(7, max(3, 2 + math.ceil(math.log10(size / span))))}g" if span > 0 else ".4g"


def _ordered(axis: Axis) -> tuple[list[Any], list[Any], str]:
    """The labels in the order of the plot, where each stands, and the axis title."""
    positions = axis.positions()
    if positions is None:
        return axis.labels, list(map(plots.text, axis.labels)), axis.key
    numbers, unit = positions
    order = sorted(range(len(numbers)), key=numbers.__getitem__)
    return [axis.labels[i] for i in order], [numbers[i] for i in order], f"{axis.key} ({unit})" if unit else axis.key
