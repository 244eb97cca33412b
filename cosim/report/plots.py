"""Plots with one look. Long series are thinned, keeping their extremes."""

from __future__ import annotations

import html
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cosim.report.formats import HOUR_AXIS
from cosim.results.items import Plot

__all__ = ["COLOURS", "bars", "heatmap", "layout", "lines", "numbers", "ranking", "text", "thin", "time_axis"]

MAX_POINTS = 3000
MAX_CELLS = 60_000
_LABEL_SHARE = 0.12  # of a plot's height
SECONDS_ON_AXIS = {"Time from the start (s)": 1.0, "Time from the start (min)": 60.0, "Time from the start (h)": 3600.0}
COLOURS = ["#1f6fb2", "#e07b18", "#2a9d6f", "#8a56b8", "#c9424a", "#8c6d46", "#d66ba8", "#17a2b8", "#7f8c1f"]
_CLOCK = {"tickvals": [0, 6, 12, 18, 24], "ticktext": ["00:00", "06:00", "12:00", "18:00", "24:00"]}
_MUTED, _LIMIT, _GRID = "#8b96a3", "#c9424a", "#e8ecf0"


def lines(
    title: str,
    series: Mapping[str, pd.Series] | pd.DataFrame,
    y_title: str,
    *,
    x_title: str | None = None,
    limits: Mapping[str, float] | None = None,
    held: bool = False,
    muted: Collection[str] = (),
    stacked: bool = False,
    markers: bool = False,
    points: Collection[str] = (),
    from_zero: bool = False,
    log_y: bool = False,
    wide: bool = False,
) -> Plot:
    """Each series against its index, which is seconds from the start unless there is an `x_title`.

    `held` draws steps, `muted` names the series drawn in grey behind the others, `points` those with no line, and
    `limits` are level lines. A page draws a long time by date and clock, and small values of MW or MWh in kW or kWh.
    """
    series, divisor = dict(series.items()), 1.0
    if x_title is None:
        divisor, x_title = time_axis(max((values.index[-1] for values in series.values() if len(values)), default=0))
    data = []
    for position, name in enumerate(sorted(series, key=lambda name: name not in muted), -len(set(muted) & set(series))):
        values = series[name] if stacked else thin(series[name])
        line: dict[str, Any] = {"width": 0.5 if stacked else 1.7, "shape": "hv" if held else "linear"}
        line["color"] = _MUTED if name in muted else COLOURS[position % len(COLOURS)]
        line["dash"] = ("solid", "dot", "dash")[(-position - 1) % 3 if name in muted else position // len(COLOURS) % 3]
        trace: dict[str, Any] = {
            "type": "scatter",
            "mode": "markers" if name in points else "lines+markers" if markers else "lines",
            "name": text(name),
            "line": line,
        }
        trace |= {"x": numbers(values.index.to_numpy() / divisor, 12), "y": numbers(values)}
        trace |= {"marker": {"size": 9, "symbol": "diamond", "color": line["color"]}} if name in points else {}
        data.append(trace | ({"stackgroup": "all"} if stacked else {}))
    figure = layout(x_title, y_title, legend=len(series) > 1, limits=limits)
    if limits and not log_y:
        ends = [end for values in series.values() for end in (values.min(), values.max())]
        _label_outwards(figure, [*limits.values(), *ends, *([0.0] if from_zero else [])])
    figure["yaxis"] |= {"rangemode": "tozero"} if from_zero else {}
    figure["yaxis"] |= {"type": "log", "exponentformat": "power"} if log_y else {}
    return Plot(title, data, figure, wide)


def _label_outwards(figure: dict[str, Any], values: list[float]) -> None:
    """Puts each limit's label on the side away from the curves, and makes room for it."""
    low, high = np.nanmin(values), np.nanmax(values)
    room = []
    for shape in figure["shapes"]:
        is_upper = 2 * shape["y0"] >= low + high
        shape["label"]["yanchor"] = "bottom" if is_upper else "top"
        room.append(float(shape["y0"] + _LABEL_SHARE * (high - low if is_upper else low - high)))
    figure["yaxis"]["autorangeoptions"] = {"include": room}


def bars(
    title: str, frame: pd.DataFrame, y_title: str, *, x_title: str = "", stacked: bool = False, wide: bool = False
) -> Plot:
    """A group of bars for each row, and a colour for each column."""
    categories = [text(label) for label in frame.index]
    data = [
        {"type": "bar", "name": text(name), "x": categories, "y": numbers(values)} for name, values in frame.items()
    ]
    figure = layout(x_title, y_title, legend=len(data) > 1)
    figure["barmode"] = "relative" if stacked else "group"
    figure["xaxis"] |= {"type": "category", "showgrid": False}
    return Plot(title, data, figure, wide)


def ranking(title: str, frame: pd.DataFrame, x_title: str) -> Plot:
    """As `bars`, but lying down with the first row on top, which leaves room for long names."""
    plot = bars(title, frame, "", x_title=x_title)
    x_axis, y_axis = (plot.layout[side] for side in ("xaxis", "yaxis"))
    y_axis |= {key: x_axis.pop(key) for key in ("type", "showgrid")} | {"autorange": "reversed", "ticksuffix": " "}
    data = [trace | {"x": trace["y"], "y": trace["x"], "orientation": "h"} for trace in plot.data]
    return Plot(title, data, plot.layout | {"hovermode": "y unified"})


def heatmap(title: str, frame: pd.DataFrame, x_title: str, y_title: str, z_title: str, *, wide: bool = False) -> Plot:
    """Rows run along x and columns along y; both are labelled by numbers. Surplus rows are averaged."""
    rows = frame.astype(float).assign(_x=frame.index.to_numpy(float))
    rows = rows.groupby(np.arange(len(frame)) // math.ceil(frame.size / MAX_CELLS)).mean().set_index("_x")
    trace = {
        "type": "heatmap",
        "x": numbers(rows.index),
        "y": numbers([float(label) for label in frame.columns]),
        "z": [numbers(column, 4) for column in rows.to_numpy().T],
        "colorscale": "Viridis",
        "colorbar": {"title": {"text": text(z_title), "side": "right"}, "thickness": 12, "outlinewidth": 0},
    }
    return Plot(title, [trace], layout(x_title, y_title, legend=False) | {"hovermode": "closest"}, wide)


def layout(x_title: str, y_title: str, *, legend: bool, limits: Mapping[str, float] | None = None) -> dict[str, Any]:
    axis = {"gridcolor": _GRID, "zerolinecolor": "#cfd6dd", "automargin": True, "exponentformat": "none"}
    return {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#39434e"},
        "margin": {"l": 10, "r": 12, "t": 10, "b": 10},
        "colorway": COLOURS,
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1},
        "showlegend": legend,
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "xaxis": axis
        | {"title": {"text": text(x_title), "standoff": 8}, "ticks": "outside", "tickcolor": _GRID}
        | (_CLOCK if x_title == HOUR_AXIS else {}),
        "yaxis": axis | {"title": {"text": text(y_title), "standoff": 8}},
        "shapes": [
            {
                "type": "line",
                "xref": "paper",
                "x0": 0,
                "x1": 1,
                "y0": level,
                "y1": level,
                "line": {"color": _LIMIT, "width": 1, "dash": "dash"},
                "label": {"text": text(name), "textposition": "end", "font": {"color": _LIMIT, "size": 11}},
            }
            for name, level in (limits or {}).items()
        ],
    }


def time_axis(span_s: float) -> tuple[float, str]:
    """What to divide seconds by, and the axis title."""
    unit = "h" if span_s > 7200 else "min" if span_s > 1200 else "s"
    title = f"Time from the start ({unit})"
    return SECONDS_ON_AXIS[title], title


def thin(values: pd.Series, most: int = MAX_POINTS) -> pd.Series:
    """At most about `most` points: the ends, and each stretch's lowest, highest and first missing value."""
    if len(values) <= most:
        return values
    width = math.ceil(2 * len(values) / most)
    blocks = np.pad(values.to_numpy(float), (0, -len(values) % width), mode="edge").reshape(-1, width)
    missing, starts = np.isnan(blocks), np.arange(len(blocks)) * width
    keep = [
        starts + np.where(missing, np.inf, blocks).argmin(axis=1),
        starts + np.where(missing, -np.inf, blocks).argmax(axis=1),
        (starts + missing.argmax(axis=1))[missing.any(axis=1)],
        [0, len(values) - 1],
    ]
    return values.iloc[np.unique(np.concatenate(keep).clip(max=len(values) - 1))]


def numbers(values: ArrayLike, digits: int = 7) -> list[float | None]:
    return [float(f"{v:.{digits}g}") if math.isfinite(v) else None for v in np.asarray(values, float).tolist()]


def text(label: object) -> str:
    """Plotly reads tags in labels, and users' names must stay text."""
    return html.escape(str(label), quote=False)
