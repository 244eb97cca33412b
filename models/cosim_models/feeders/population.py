"""All the feeders of an area, and the power that they exchange with it (De Zotti et al. 2020, Fig. 2)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim_models.feeders.circuit import PowerFlow
from cosim_models.feeders.group import FeederGroup
from cosim_models.feeders.response import PriceResponse, settle


@dataclass(frozen=True)
class Conditions:
    """The powers are the whole area's, and the frequency model has already counted each of them."""

    area_load_mw: float
    disturbance_mw: float = 0.0
    response_mw: float = 0.0
    extra_load_mw: float = 0.0
    tso_first: bool = False


@dataclass(frozen=True)
class State:
    """A row for each feeder. Where networks differ in size, absent buses are NaN and absent clusters at 1 pu."""

    flow: PowerFlow
    cluster_voltages_pu: np.ndarray
    """Lowest, mean and highest: (3, feeders, clusters)."""
    flexible_mw: np.ndarray
    dso_response_mw: np.ndarray
    tso_withheld_mw: np.ndarray
    conflict: np.ndarray
    exchange_mw: np.ndarray
    """The change at each head that the frequency model has not counted."""


class Population:
    """`disturbance_share` is the fraction of the area's disturbance that lands on each feeder."""

    def __init__(
        self,
        groups: Sequence[FeederGroup],
        response: PriceResponse,
        area_peak_mw: float,
        disturbance_share: np.ndarray,
    ) -> None:
        self.groups, self.response, self._area_peak_mw = groups, response, area_peak_mw
        self.disturbance_share = disturbance_share
        ends = np.cumsum([group.copies for group in groups]).tolist()
        self.rows = [slice(end - group.copies, end) for group, end in zip(groups, ends, strict=True)]
        by_column_mw = np.vstack([group.peak_mw for group in groups])
        self._cluster_peak_mw, self.peak_mw = by_column_mw[:, :-1], by_column_mw.sum(axis=1)
        self.feeders, self.clusters = self._cluster_peak_mw.shape
        self.buses = max(len(group.batch.buses) for group in groups)

    def solve(self, conditions: Conditions, price: np.ndarray) -> State:
        """The steady state under a price (feeders, clusters) from the DSO."""
        level = conditions.area_load_mw / self._area_peak_mw
        base_mw, cluster_mw = level * self.peak_mw, level * self._cluster_peak_mw
        counted = (conditions.response_mw + conditions.extra_load_mw) / conditions.area_load_mw
        counted = counted + conditions.disturbance_mw * self.disturbance_share / np.where(base_mw > 0, base_mw, np.inf)
        settled = settle(
            self.response.relative_change(price) * (cluster_mw > 0),
            conditions.response_mw / conditions.area_load_mw,
            conditions.tso_first,
        )
        change = np.repeat(counted[:, None], self.clusters + 1, axis=1)
        change[:, :-1] += settled.dso + settled.tso_withheld
        flow, above_base_mw, cluster_voltages_pu = self._solve_groups(level, change)
        dso_mw, withheld_mw = settled.dso * cluster_mw, settled.tso_withheld * cluster_mw
        # A failed feeder's losses are unknown, so only what its consumers do goes back.
        failed = np.isnan(above_base_mw) | ~flow.converged
        exchange_mw = np.where(failed, (dso_mw + withheld_mw).sum(axis=1), above_base_mw - counted * base_mw)
        flexible_mw = self.response.willingness * cluster_mw
        return State(flow, cluster_voltages_pu, flexible_mw, dso_mw, withheld_mw, settled.conflict, exchange_mw)

    def _solve_groups(self, level: float, change: np.ndarray) -> tuple[PowerFlow, np.ndarray, np.ndarray]:
        whole = PowerFlow.failed(self.feeders, self.buses)
        above_base_mw, cluster_voltages_pu = np.empty(self.feeders), np.ones((3, self.feeders, self.clusters))
        for group, rows in zip(self.groups, self.rows, strict=True):
            flow, above_base_mw[rows] = group.solve(level, change[rows])
            whole.vm_pu[rows, : flow.vm_pu.shape[1]] = flow.vm_pu
            whole.converged[rows], whole.loss_mw[rows], whole.head_mw[rows] = flow.converged, flow.loss_mw, flow.head_mw
            voltages_pu = group.cluster_voltages(flow.vm_pu)
            cluster_voltages_pu[:, rows, : voltages_pu.shape[2]] = voltages_pu
        return whole, above_base_mw, cluster_voltages_pu
