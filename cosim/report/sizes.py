"""Plots and tables are made in MW and MWh. Those of a street's size are shown in kW and kWh."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.report import plots
from cosim.results.items import Plot, Table
from cosim.units import is_kilo

_MEGA = re.compile(r"(?:^|(?<=\())M(Wh?|VA|[Vv]ar)(?=$|[),])")


def sized_plot(plot: Plot) -> Plot:
    axis = plot.layout.get("yaxis", {})
    title = axis.get("title")
    if not isinstance(title, dict) or not _MEGA.search(title.get("text", "")) or not _is_plain(plot):
        return plot
    levels = [[shape["y0"], shape["y1"]] for shape in plot.layout.get("shapes", ())]
    values = [np.array(trace["y"], float) for trace in plot.data]
    if not _are_small([*values, *levels]):
        return plot
    data = [trace | {"y": plots.numbers(1000 * y)} for trace, y in zip(plot.data, values, strict=True)]
    shapes = [shape | {"y0": 1000 * shape["y0"], "y1": 1000 * shape["y1"]} for shape in plot.layout.get("shapes", ())]
    axis = axis | {"title": title | {"text": _MEGA.sub(r"k\1", title["text"])}}
    if "include" in axis.get("autorangeoptions", ()):
        axis["autorangeoptions"] = {"include": plots.numbers(1000 * np.array(axis["autorangeoptions"]["include"]))}
    return replace(plot, data=data, layout=plot.layout | {"yaxis": axis, "shapes": shapes})


def sized_table(table: Table) -> Table:
    """Columns of one unit, as in "Peak (MW)", change together, so that they can still be compared."""
    frame, by_unit = table.frame, dict[str, list[Any]]()
    for column in frame.columns if frame.columns.is_unique else ():
        if unit := _MEGA.search(str(column)):
            by_unit.setdefault(unit[1], []).append(column)
    for columns in by_unit.values():
        cells = frame[columns].to_numpy().ravel()
        if all(cell is None or isinstance(cell, numbers.Real) for cell in cells) and _are_small([cells]):
            frame = frame.assign(**{column: 1000 * frame[column].astype(float) for column in columns})
            frame = frame.rename(columns={column: _MEGA.sub(r"k\1", column) for column in columns})
    return replace(table, frame=frame)


def _is_plain(plot: Plot) -> bool:
    """Whether all that it draws is lines, bars and level lines. A figure with more in it has other numbers too."""
    layout = plot.layout
    return (
        not (layout.keys() & {"annotations", "yaxis2", "sliders"} or layout["yaxis"].keys() & {"range", "tickvals"})
        and all(shape.get("yref", "y") == "y" and shape.keys() >= {"y0", "y1"} for shape in layout.get("shapes", ()))
        and all(
            trace.get("type") in ("scatter", "bar")
            and isinstance(trace.get("y"), list)
            and not trace.keys() & {"error_y", "base", "text", "hovertemplate", "orientation"}
            for trace in plot.data
        )
    )


def _are_small(groups: Iterable[Any]) -> bool:
    largest = max((np.fmax.reduce(np.abs(np.array(group, float)), initial=0.0) for group in groups), default=0.0)
    return bool(largest) and is_kilo(largest)
