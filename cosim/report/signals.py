"""Plots of recorded signals as they are, for one run or several."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from cosim.report import plots
from cosim.report.page import Section
from cosim.results.items import Plot
from cosim.results.run_data import RunData

_MAX_LINES = 6
_AXIS_UNITS = {"1": "", "degC": "°C", "delta_degC": "K"}
_SIGNAL_POINTS = 120_000  # shared by the plots of one section, which bounds the file's size


def signal_sections(runs: Mapping[str, RunData], folded: bool, shown: Collection[str] = ()) -> list[Section]:
    """The signals that all the runs have, but for those that are `shown` already."""
    first = next(iter(runs.values()))
    names = [name for name in first.signals if name not in shown and all(name in run.signals for run in runs.values())]
    drawn = signal_plots(runs, names)
    zero = [name for name, plot in drawn.items() if all(value == 0 for trace in plot.data for value in trace["y"])]
    items = [plot for name, plot in drawn.items() if name not in zero]
    text = "A signal with many elements is shown by their range and mean."
    if zero:
        text += f" Zero throughout: {', '.join(zero)}."
    return [Section("All other signals" if shown else "All signals", text, items, folded)] if drawn else []


def signal_plots(runs: Mapping[str, RunData], names: Sequence[str]) -> dict[str, Plot]:
    shown = {
        name: {
            f"{label} {column}".strip(): values
            for label, run in runs.items()
            for column, values in _overview(run, name).items()
        }
        for name in names
    }
    points = max(100, _SIGNAL_POINTS // max(1, sum(map(len, shown.values()))))
    return {name: _plot(runs, name, series, points) for name, series in shown.items() if series}


def _plot(runs: Mapping[str, RunData], name: str, series: Mapping[str, pd.Series], points: int) -> Plot:
    facts = next(iter(runs.values())).summary["signals"][name]
    meaning = (facts.get("doc") or "").partition(". ")[0].removesuffix(".").replace("`", "")
    title, unit = f"{meaning} ({name})" if meaning else name, facts["unit"]
    once, x_title = all(len(values) == 1 for values in series.values()), None
    frames = {label: run.signal(name) for label, run in runs.items()} if once else {}
    if once and all(len(frame) and frame.shape[1] > _MAX_LINES for frame in frames.values()):  # such as a day's prices
        series = {label: frame.iloc[0].reset_index(drop=True) for label, frame in frames.items()}
        once, x_title = False, "Element of its only sample"
    thinned = {label: plots.thin(values, points) for label, values in series.items()}
    return plots.lines(title, thinned, _AXIS_UNITS.get(unit, unit), x_title=x_title, held=True, markers=once)


def _overview(run: RunData, name: str) -> dict[str, pd.Series]:
    pieces = []
    for piece in run.signal_pieces(name):
        if piece.shape[1] > _MAX_LINES:
            values = piece.to_numpy()
            ranges = {
                "highest": np.fmax.reduce(values, 1),
                "mean": piece.mean(axis=1),
                "lowest": np.fmin.reduce(values, 1),
            }
            piece = pd.DataFrame(ranges, piece.index)
        pieces.append({str(column): plots.thin(values) for column, values in piece.items()})
    return {column: plots.thin(pd.concat([piece[column] for piece in pieces])) for column in (pieces or [{}])[0]}
