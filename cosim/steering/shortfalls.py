"""The limits that a scheme could not meet."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.units import format_duration, format_mega
from cosim_models.arrays import Array
from cosim_models.dispatch.network import POINTS_PER_PU, Network

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ["limit", "first_time_s", "time_s", "shortfall_mw", "shortfall_pu", "shortfall_mwh"]
_TOLERANCE_POINTS = 0.05


class Shortfalls:
    """A branch's is in MW, and a voltage's in pu."""

    def __init__(self) -> None:
        self._rows: dict[str, list[Any]] = {}
        self.time_s = 0.0
        self._expected: tuple[Array, float, float] | None = None
        self._was_helped = False
        """Whether something else met the limits that it last expected to pass."""

    def expect(self, excess: Array, time_s: float, span_s: float) -> None:
        self._expected = None if excess.max() <= _TOLERANCE_POINTS else (excess, time_s, span_s)

    def confirm(self, network: Network, state: Any, now_s: float) -> None:
        """Count what was expected of the step that has ended, as far as it came about."""
        if self._expected:
            (excess, time_s, span_s), self._expected = self._expected, None
            excess = np.fmin(excess, network.past_excess(state, now_s))
            self._was_helped = bool(excess.max() <= _TOLERANCE_POINTS)
            self._add(network, excess, time_s, span_s)

    def count_the_last(self, network: Network) -> None:
        """No state follows the run's last step, so it is taken to go as the one before it did."""
        if self._expected and not self._was_helped:
            self._add(network, *self._expected)

    def _add(self, network: Network, excess: Array, time_s: float, span_s: float) -> None:
        worst = network.worst(excess - _TOLERANCE_POINTS)
        found: dict[str, Any] = {
            name: (excess[k] * mw, excess[k] / POINTS_PER_PU) for k in worst for name, mw in [network.describe(k)]
        }
        if network.unsolved.any() and np.isnan(excess).any():
            found["a power flow with a solution"] = (math.nan, math.nan)
        for name, (mw, pu) in found.items():
            row = self._rows.setdefault(name, [time_s, 0.0, math.nan, math.nan, 0.0])
            row[1] += span_s
            row[2:] = (
                np.fmax(row[2], mw),
                np.fmax(row[3], pu if math.isnan(mw) else math.nan),
                row[4] + mw * span_s / 3600,
            )
        if found:
            self.time_s += span_s

    def table(self) -> pd.DataFrame:
        import pandas as pd

        table = pd.DataFrame([(name, *row) for name, row in self._rows.items()], columns=_COLUMNS)
        table = table.astype(dict.fromkeys(_COLUMNS[1:], float))
        return table.sort_values(["shortfall_mwh", "time_s"], ascending=False, ignore_index=True)

    def in_words(self) -> str:
        table = self.table()
        worst = table.iloc[0]
        by = f"{worst.shortfall_pu:.3g} pu" if math.isnan(worst.shortfall_mw) else format_mega(worst.shortfall_mw, "W")
        size = "" if math.isnan(worst.shortfall_mw) and math.isnan(worst.shortfall_pu) else f", by up to {by}"
        more = f" The table `shortfalls` has {len(table) - 1:,} more." if len(table) > 1 else ""
        return f"what it steers cannot meet the limit of {worst.limit} for {format_duration(worst.time_s)}{size}.{more}"
