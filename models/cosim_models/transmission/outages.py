"""N-1: the power flow with each of some elements out in turn."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cosim_models.feeders.route import PowerFlow, Route

_AT_ONCE = 256


class Findings(NamedTuple):
    """A value for each outage. One with no solution has NaN. Branches and buses are places in the layout."""

    loading_percent: np.ndarray
    branch: np.ndarray
    min_voltage_pu: np.ndarray
    low_bus: np.ndarray
    max_voltage_pu: np.ndarray
    high_bus: np.ndarray
    lost_load_mw: np.ndarray


class Intact(NamedTuple):
    """A network before any outage."""

    route: Route
    powers: np.ndarray
    """P and Q, (2, elements), at the voltages `vm_pu`."""
    settings: np.ndarray
    vm_pu: np.ndarray
    per_pu: np.ndarray
    """How the powers follow their voltage, as those of feeders do."""

    @property
    def load_mw(self) -> np.ndarray:
        """At each bus that has a supply."""
        drawn_mw = np.bincount(self.route.layout.elements.bus, np.maximum(self.powers[0], 0), len(self.vm_pu))
        return np.where(np.isfinite(self.vm_pu), drawn_mw, 0.0)

    def flows_after(self, outages: Sequence[str]) -> Iterator[PowerFlow]:
        """A row for each outage, a few hundred at a time."""
        buses = self.route.layout.elements.bus
        for first in range(0, len(outages), _AT_ONCE):
            names = outages[first : first + _AT_ONCE]
            drawn = self.powers[:, None].repeat(len(names), axis=1)
            flow = self.route.solve_outages(drawn[0], drawn[1], self.settings, names)
            if self.per_pu.any():
                drawn += self.per_pu[:, None] * np.nan_to_num((flow.vm_pu - self.vm_pu)[:, buses])
                flow = self.route.solve_outages(drawn[0], drawn[1], self.settings, names)
            yield flow

    def check(self, outages: Sequence[str], watched: np.ndarray) -> tuple[Findings, np.ndarray]:
        """With the findings, the voltages of the `watched` buses, as (outages, buses)."""
        parts, load_mw = [], self.load_mw
        for flow in self.flows_after(outages):
            dead, rows = np.isnan(flow.vm_pu), np.arange(len(flow.vm_pu))
            loading = flow.loading_percent
            if not loading.size:
                loading = np.where(flow.converged, 0.0, np.nan)[:, None]
            branch = loading.argmax(axis=1)
            low = np.where(dead, np.inf, flow.vm_pu).argmin(axis=1)
            high = np.where(dead, 0, flow.vm_pu).argmax(axis=1)
            worst = loading[rows, branch], branch, flow.vm_pu[rows, low], low, flow.vm_pu[rows, high], high
            parts.append((*worst, np.where(flow.converged, dead @ load_mw, np.nan), flow.vm_pu[:, watched]))
        *findings, watched_pu = map(np.concatenate, zip(*parts, strict=True))
        return Findings(*findings), watched_pu


def is_due_at(time_s: float, every_s: float) -> bool:
    return abs(math.remainder(time_s, every_s)) < 1e-6


def furthest_voltages(vm_pu: np.ndarray) -> np.ndarray:
    """From (outages, buses) to four rows: each bus's lowest and highest voltage, and the outage that gives each."""
    dead = np.isnan(vm_pu)
    outages = np.array([np.where(dead, np.inf, vm_pu).argmin(axis=0), np.where(dead, 0, vm_pu).argmax(axis=0)])
    return np.vstack([np.take_along_axis(vm_pu, outages, axis=0), outages])
