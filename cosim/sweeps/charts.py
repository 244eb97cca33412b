"""A metric against one varied key, or as a map over two."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from cosim.report import plots
from cosim.results.items import Plot, format_value
from cosim.sweeps.axes import SEED, Axis
from cosim.sweeps.wording import Measure, short_keys, telling_format

_MAX_WRITTEN_CELLS = 100
_PALE_TO_BLUE = [[0, "#f3f7fb"], [1, "#6fb1e4"]]  # dark figures can be read on all of it


def against(table: pd.DataFrame, metric: str, axis: Axis, lines_by: Sequence[Axis] = ()) -> Plot:
    """The mean at each value of `axis`, with a bar from the lowest to the highest case."""
    labels, places, title = _ordered(axis)
    numeric, measure = axis.positions() is not None, Measure.of(metric, table[metric])
    along, up = ("x", "y") if numeric else ("y", "x")  # names stand under each other, where they have room
    keys = [other.key for other in lines_by]
    groups: Any = table.groupby(keys, sort=False) if keys else [((), table)]
    data = []
    for position, (values, rows) in enumerate(groups):
        spread = measure.scale * rows.groupby(axis.key, sort=False)[metric].agg(["mean", "min", "max"]).reindex(labels)
        colour = plots.COLOURS[position % len(plots.COLOURS)]
        trace: dict[str, Any] = {
            "type": "scatter",
            "mode": "lines+markers" if numeric and axis.key != SEED else "markers",
            "name": plots.text(", ".join(map(str, values)) or measure.title),
            along: places,
            up: plots.numbers(spread["mean"]),
            "line": {"color": colour, "width": 1.7},
            "marker": {"size": 6 if numeric else 9, "color": colour, "symbol": position},
        }
        if (spread["max"] > spread["min"]).any():
            above, below = spread["max"] - spread["mean"], spread["mean"] - spread["min"]
            trace[f"error_{up}"] = {"array": plots.numbers(above, 4), "arrayminus": plots.numbers(below, 4)}
            trace[f"error_{up}"] |= {"symmetric": False, "thickness": 1.2, "width": 4, "color": colour}
        data.append(trace)
    layout = plots.layout(title if numeric else "", "", legend=bool(keys))
    layout["legend"]["title"] = {"text": plots.text(", ".join(short_keys(keys)))}
    if not numeric:
        layout["yaxis"] |= {"type": "category", "categoryarray": places[::-1], "ticksuffix": " "}
        layout["hovermode"] = "y unified"
    return Plot(measure.label, data, layout)


def over(table: pd.DataFrame, metric: str, across: Axis, up: Axis) -> Plot:
    """The mean in a cell for each pair of values. Cells are of one size, however the values are spaced."""
    columns, rows = _ordered(across)[0], _ordered(up)[0]
    measure = Measure.of(metric, table[metric])
    means = (measure.scale * table.groupby([up.key, across.key], sort=False)[metric].mean()).to_dict()
    cells = [[means.get((row, column), float("nan")) for column in columns] for row in rows]
    spec = telling_format(list(means.values()))
    is_written = len(rows) * len(columns) <= _MAX_WRITTEN_CELLS
    trace = {
        "type": "heatmap",
        "x": list(map(plots.text, columns)),
        "y": list(map(plots.text, rows)),
        "z": [plots.numbers(row) for row in cells],
        "text": [[format_value(value, spec) for value in row] for row in cells],
        "texttemplate": "%{text}" if is_written else "",
        "textfont": {"color": "#1c2630"},
        "showscale": not is_written,
        "hovertemplate": "%{x}, %{y}: %{z}<extra></extra>",
        "colorscale": _PALE_TO_BLUE if is_written else "Viridis",
        "colorbar": {"thickness": 12, "outlinewidth": 0, "exponentformat": "none"},
        "xgap": 1,
        "ygap": 1,
    }
    layout = plots.layout(*short_keys([across.key, up.key]), legend=False)
    layout["hovermode"] = "closest"
    for side in ("xaxis", "yaxis"):
        layout[side] |= {"type": "category", "showgrid": False}
    return Plot(measure.label, [trace], layout)


def _ordered(axis: Axis) -> tuple[list[Any], list[Any], str]:
    """The labels in the order of the plot, where each stands, and the axis title."""
    positions, (key,) = axis.positions(), short_keys([axis.key])
    if positions is None:
        return axis.labels, list(map(plots.text, axis.labels)), key
    numbers, unit = positions
    order = sorted(range(len(numbers)), key=numbers.__getitem__)
    return [axis.labels[i] for i in order], [numbers[i] for i in order], f"{key} ({unit})" if unit else key
