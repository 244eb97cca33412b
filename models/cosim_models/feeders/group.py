"""Copies of one network, each with its own loads, whose consumption changes cluster by cluster."""

from __future__ import annotations

import numpy as np

from cosim_models.feeders.batch import FeederBatch
from cosim_models.feeders.circuit import PowerFlow
from cosim_models.feeders.clusters import NO_CLUSTER

_PROBE = -0.01  # the relative change of load from which sensitivities are taken


class FeederGroup:
    """`loading` (copies, loads) multiplies the network's loads at the day's peak. Loads keep their power factor.

    A `change` is (copies, clusters + 1): fractions of base load, the last for loads that are in no cluster.
    Loads with negative power stand for generation, and take no part in it.
    """

    def __init__(self, batch: FeederBatch, cluster_of_bus: np.ndarray, clusters: int, loading: np.ndarray) -> None:
        self.batch, self.cluster_of_bus, self.copies = batch, cluster_of_bus, len(loading)
        circuit = batch.circuit
        column_of_node = np.full(circuit.admittance.shape[0], clusters)
        clustered = cluster_of_bus != NO_CLUSTER
        column_of_node[circuit.bus_node[clustered]] = cluster_of_bus[clustered]
        consumed_mw = np.maximum(batch.p_mw * circuit.load_scaling, 0)
        self._column, self._consumes = column_of_node[circuit.load_node], consumed_mw > 0
        self._loading = loading
        self.nominal_mw = float(consumed_mw.sum())
        self._mw_by_column = consumed_mw[:, None] * (self._column[:, None] == np.arange(clusters + 1))
        self.peak_mw = loading @ self._mw_by_column
        self._members = np.flatnonzero(clustered)[np.argsort(cluster_of_bus[clustered], kind="stable")]
        _, self._first_member, self._sizes = np.unique(
            cluster_of_bus[self._members], return_index=True, return_counts=True
        )
        self._level = np.nan

    def solve(self, level: float, change: np.ndarray) -> tuple[PowerFlow, np.ndarray]:
        """With base loads at `level` of their peak: the power flow, and how far it lifts the head above base.

        Only copies whose loads have moved are solved again. The flow is valid until the next call.
        """
        if level != self._level:
            self._level, self._change = level, np.zeros_like(change)
            self._flow = self._power_flow(level * self._loading, self._change)
            self._base_head_mw = self._flow.head_mw.copy()
        moved = np.flatnonzero((change != self._change).any(axis=1))
        if len(moved):
            self._flow.put(moved, self._power_flow(level * self._loading[moved], change[moved]))
            self._change = change.copy()
        return self._flow, np.where(change.any(axis=1), self._flow.head_mw - self._base_head_mw, 0.0)

    def cluster_voltages(self, vm_pu: np.ndarray) -> np.ndarray:
        """The lowest, mean and highest voltage, as (3, copies, this network's clusters)."""
        members, first = vm_pu[:, self._members], self._first_member
        lowest, total, highest = (ufunc.reduceat(members, first, axis=1) for ufunc in (np.minimum, np.add, np.maximum))
        return np.stack([lowest, total / self._sizes, highest])

    def sensitivity_pu_per_mw(self, level: float) -> np.ndarray:
        """(buses, clusters): voltage against each cluster's consumption, for the mean copy at base load."""
        columns = self.peak_mw.shape[1]
        loading = level * self._loading.mean(axis=0)
        vm_pu = self._power_flow(loading, _PROBE * np.eye(columns + 1, columns)).vm_pu
        probe_mw = _PROBE * loading @ self._mw_by_column
        return np.nan_to_num((vm_pu[:-2] - vm_pu[-1]).T / np.where(probe_mw == 0, np.inf, probe_mw)[:-1])

    def _power_flow(self, loading: np.ndarray, change: np.ndarray) -> PowerFlow:
        factor = loading * (1 + np.take(change, self._column, axis=1) * self._consumes)
        return self.batch.solve(factor * self.batch.p_mw, factor * self.batch.q_mvar)
