"""Each phase's extremes at each bus, for the networks that are solved phase by phase."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cosim_models.feeders.group import FeederGroup


class PhaseTally:
    """Over the run, and over each network's copies."""

    def __init__(self, groups: Sequence[FeederGroup]) -> None:
        self._groups = {number: g for number, g in enumerate(groups) if g.flow.phase_vm_pu is not None}
        self._extremes_pu = {number: np.full((2, len(g.layout.buses), 3), np.nan) for number, g in self._groups.items()}

    def add(self) -> None:
        for number, (lowest_pu, highest_pu) in self._extremes_pu.items():
            phases_pu = np.asarray(self._groups[number].flow.phase_vm_pu)
            np.fmin(lowest_pu, np.fmin.reduce(phases_pu), out=lowest_pu)
            np.fmax(highest_pu, np.fmax.reduce(phases_pu), out=highest_pu)

    def tables(self, names: Sequence[str]) -> dict[str, pd.DataFrame]:
        """With a row for each phase that a bus has. A balanced run has no such table."""
        parts = []
        for number, (lowest_pu, highest_pu) in self._extremes_pu.items():
            buses = self._groups[number].layout.buses
            columns = {
                "network": names[number],
                "bus": (buses if len(self._groups) == 1 else buses.astype(str)).repeat(3),
                "phase": ["a", "b", "c"] * len(buses),
                "min_voltage_pu": lowest_pu.ravel(),
                "max_voltage_pu": highest_pu.ravel(),
            }
            parts.append(pd.DataFrame(columns).dropna())
        return {"phases": pd.concat(parts, ignore_index=True)} if parts else {}
