"""Plots of recorded signals as they are, for one run or several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from cosim.report import plots
from cosim.report.page import Plot
from cosim.results.run import Run

_MAX_LINES = 6
_SIGNAL_POINTS = 120_000  # shared by the plots of one section, which bounds the file's size


def signal_plots(runs: Mapping[str, Run], names: Sequence[str]) -> list[Plot]:
    first = next(iter(runs.values()))
    shown = {
        name: {
            f"{label} {column}".strip(): values
            for label, run in runs.items()
            for column, values in _overview(run, name).items()
        }
        for name in names
    }
    points = max(100, _SIGNAL_POINTS // max(1, sum(map(len, shown.values()))))
    return [
        plots.lines(
            name,
            {label: plots.thin(values, points) for label, values in series.items()},
            first.summary["signals"][name]["unit"],
            held=True,
            markers=all(len(values) == 1 for values in series.values()),
        )
        for name, series in shown.items()
        if series
    ]


def _overview(run: Run, name: str) -> dict[str, pd.Series]:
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
