"""Columns of values over time, and the elements that follow them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_INSTANT_S = 1e-6


@dataclass(frozen=True)
class Timetable:
    """Row k of `values` lasts from edge k to the next. The edges begin at 0, and after the last the table repeats."""

    edges_s: np.ndarray
    values: np.ndarray
    start_s: float
    """Where in the table the run begins."""
    step_s: float
    slopes: np.ndarray | None = None
    """How much each value grows in a second of its row."""

    def at(self, time_s: float) -> np.ndarray:
        """Each column's mean over the step that begins at this time of the run."""
        count, begin_s = len(self.values), self.start_s + time_s
        first, last = self._span(time_s, time_s + self.step_s)
        if first == last and self.slopes is None:
            return self.values[first % count]
        turns, rows = np.divmod(np.arange(first, last + 1), count)
        begins_s = self.edges_s[rows] + turns * self.edges_s[-1] - begin_s
        cuts_s = np.concatenate([[0.0], begins_s[1:], [self.step_s]])
        values = self.values[rows]
        if self.slopes is not None:
            values = values + self.slopes[rows] * ((cuts_s[:-1] + cuts_s[1:]) / 2 - begins_s)[:, None]
        return np.diff(cuts_s) / self.step_s @ values

    def rows_until(self, time_s: float) -> np.ndarray:
        """The values that play from the start to this time."""
        first, last = self._span(0.0, time_s)
        return self.values.take(range(first, last + 1), axis=0, mode="wrap")

    def _span(self, from_s: float, to_s: float) -> tuple[int, int]:
        """The first and the last row between two times of the run, counted on through the repeats."""
        first = self._row(from_s + _INSTANT_S)
        return first, max(first, self._row(to_s - _INSTANT_S))

    def _row(self, time_s: float) -> int:
        turns, within_s = divmod(self.start_s + time_s, float(self.edges_s[-1]))
        return int(turns) * len(self.values) + int(self.edges_s.searchsorted(within_s, "right")) - 1


class Follower(NamedTuple):
    """An element's P (axis 0) or Q (axis 1), as consumed, is `scale` times a column."""

    axis: int
    element: int
    column: int
    scale: float
