"""What a requirement measures on the response to steps and ramps. Each is a function of the capacity in MW."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosim_models.arrays import Array

from .product_file import MoveCheck

Window = tuple[float, float]
Measure = Callable[[float], float]
UNITS = {"energy": "s", "excess_energy": "s", "time": "s"}
"""The others are shares of the capacity."""


@dataclass(frozen=True)
class Trace:
    """A test as it is written, so with any mirroring undone. Each value holds for a step, as a grid would see it."""

    step_s: float
    response_mw: Array
    """Positive for less consumption."""
    called: Array
    """The share that the product's curve calls for."""

    def rows(self, window: Window) -> slice:
        """The steps that hold at some time in the window, or at its one instant."""
        first = math.floor(window[0] / self.step_s + 1e-6)
        return slice(first, max(first + 1, math.ceil(window[1] / self.step_s - 1e-6)))


def measure(trace: Trace, check: MoveCheck, windows: list[Window], zero: list[Window], lowest: bool) -> Measure:
    """`lowest` picks the extreme that a lower limit judges. All is positive in the direction that is called for."""
    step_s, (begin_s, end_s), level = trace.step_s, windows[0], check.level or 0.0
    rows = np.concatenate([np.arange(len(trace.called))[trace.rows(window)] for window in windows])
    called = trace.called[rows]
    side = np.where((called if check.measure == "error" else called.mean()) < 0, -1.0, 1.0)
    all_mw = trace.response_mw - np.mean([trace.response_mw[trace.rows(window)].mean() for window in zero])
    if check.measure == "release":
        fall_mw = (side * (np.interp(rows - check.over / step_s, np.arange(len(all_mw)), all_mw) - all_mw[rows])).max()
        return lambda capacity_mw: fall_mw / capacity_mw
    if (behind := round(check.over / step_s)) > 1:
        sums = np.cumsum(np.pad(all_mw, (behind, 0), mode="edge"))
        all_mw = (sums[behind:] - sums[:-behind]) / behind
    mw, extreme = side * all_mw[rows], np.min if lowest else np.max
    held_s = np.diff(np.clip(np.append(rows, rows[-1] + 1) * step_s, begin_s, end_s))

    def time_s(capacity_mw: float) -> float:
        there = np.flatnonzero(mw >= level * capacity_mw * (1 - 1e-9))
        return max(0.0, rows[there[0]] * step_s - begin_s) if len(there) else math.inf

    def excess_energy_s(capacity_mw: float) -> float:
        """The Nordic requirement 4: the most energy beyond the lesser of `level` and the power at the nadir."""
        return max(0.0, np.cumsum((mw - min(abs(mw[0]), level * capacity_mw)) * held_s).max()) / capacity_mw

    def error(capacity_mw: float) -> float:
        return extreme(mw / capacity_mw - np.abs(called))

    if turning := {"time": time_s, "excess_energy": excess_energy_s, "error": error}.get(check.measure):
        return turning
    amount = {"mean": mw.mean(), "power": extreme(mw), "energy": mw @ held_s, "fall": mw[0] - mw.min()}[check.measure]
    return lambda capacity_mw: amount / capacity_mw
