"""All the feeders of an area, and the power that they exchange with it (De Zotti et al. 2020, Fig. 2)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cosim_models.feeders.connections import Draw, Sites
from cosim_models.feeders.group import FeederGroup, Voltages
from cosim_models.feeders.route import PowerFlow
from cosim_models.lag import Lag
from cosim_models.steering import Command, PriceCurve, resolve


class Conditions(NamedTuple):
    """The powers are the whole area's, and the frequency model has already counted each of them."""

    level: float = 1.0
    """Of the loads that have no profile, over their peak."""
    area_load_mw: float | None = None
    """None where the feeders are the whole area."""
    disturbance_mw: float = 0.0
    response_mw: float = 0.0
    extra_load_mw: float = 0.0
    tso_price: float = 0.0
    tso_first: bool = False


class Answer(NamedTuple):
    """What the feeders' own consumers make of the prices, with a value for each cluster that has a price."""

    command: Command
    tso_price: float
    dso_price: np.ndarray
    response_mw: np.ndarray


class Demand(NamedTuple):
    """What is drawn in one step, however often its power flow is solved. `State` has the last three too."""

    change: np.ndarray
    added_mw: np.ndarray
    counted_mw: np.ndarray
    """The change in each feeder that the frequency model has counted; and that which it has not."""
    uncounted_mw: np.ndarray
    answer: Answer | None
    cluster_mw: np.ndarray
    conflict: np.ndarray


class State(NamedTuple):
    """A row for each feeder. Where networks differ in size, what is absent is NaN, but absent clusters are at 1 pu."""

    flow: PowerFlow
    voltages: Voltages
    answer: Answer | None
    """None if there is no price, or the feeders' own consumers ignore prices."""
    cluster_mw: np.ndarray
    """(4, feeders, clusters), of the feeders' own consumers: their response to the DSO, the TSO's response that they
    withhold, the most that they can change by, and the sum of the first two."""
    conflict: np.ndarray
    """(feeders, clusters + 1), with the connected devices. The last column is for no cluster, and has none."""
    exchange_mw: np.ndarray
    """The change at each head that the frequency model has not counted."""


class Population:
    """`disturbance_share` is the fraction of the area's disturbance that lands on each feeder.

    The feeders' own consumers want their base load, and can change it by the fraction `willingness` either way.
    """

    def __init__(
        self,
        groups: Sequence[FeederGroup],
        curve: PriceCurve,
        willingness: float,
        disturbance_share: np.ndarray,
        band_pu: tuple[float, float],
    ) -> None:
        self.groups, self.curve, self.willingness, self.band_pu = groups, curve, willingness, band_pu
        self.disturbance_share = disturbance_share
        ends = np.cumsum([group.copies for group in groups]).tolist()
        self.rows = [slice(end - group.copies, end) for group, end in zip(groups, ends, strict=True)]
        self.peak_mw = np.concatenate([group.peak_mw for group in groups])
        self.feeders, self.clusters = ends[-1], max(int(group.cluster_of_bus.max()) + 1 for group in groups)
        self.connections: list[Sites] = []
        self.lags: tuple[Lag, Lag] | None = None
        """Of the consumers' push in each cluster of each feeder, and of what the TSO's price alone would be."""
        self.push = np.zeros((self.feeders, self.clusters + 1))
        """The first of those in the last step."""

    def tap_positions(self) -> np.ndarray:
        return np.array(_stacked([group.settings[:, : len(group.layout.tap_changers)] for group in self.groups]))

    def curtailed_mw(self) -> float:
        return sum(float(group.inverters.curtailed_mw.sum()) for group in self.groups if group.inverters)

    def group_of(self, feeder: int) -> int:
        return next(number for number, rows in enumerate(self.rows) if feeder < rows.stop)

    def ask(
        self, conditions: Conditions, price: np.ndarray, draws: Sequence[Draw], profiles: Sequence[np.ndarray | None]
    ) -> Demand:
        """One step on, under the DSO's price (feeders, clusters), a draw for each connection, and a profile for each
        group. `FeederGroup` says what a profile is."""
        from cosim_models.feeders.compiled_step import share_out

        for group, profile in zip(self.groups, profiles, strict=True):
            group.set_base(conditions.level, profile)
        base_mw = _stacked([group.base_mw for group in self.groups])
        area_mw = float(base_mw.sum()) if conditions.area_load_mw is None else conditions.area_load_mw
        tso_share = conditions.response_mw / area_mw if area_mw else 0.0
        extra_share = conditions.extra_load_mw / area_mw if area_mw else 0.0
        push, tso_push, follows_tso, conflict, answer = self._steer(conditions, price, base_mw, tso_share)
        self.push = push
        change, by_cluster_mw, by_feeder_mw = share_out(
            base_mw,
            self.willingness,
            push,
            tso_push,
            follows_tso,
            tso_share,
            extra_share,
            conditions.disturbance_mw * self.disturbance_share,
        )
        counted_mw, uncounted_mw = by_feeder_mw[0], by_feeder_mw[1]
        width = max(len(group.layout.elements) for group in self.groups) if draws else 0
        has_reactive = any(draw.reactive_mvar is not None for draw in draws)
        added_mw = np.zeros((self.feeders, width), complex if has_reactive else float)
        for sites, draw in zip(self.connections, draws, strict=True):
            drawn = draw.power_mw if draw.reactive_mvar is None else draw.power_mw + 1j * draw.reactive_mvar
            added_mw[sites.feeder, sites.element] += drawn
            if draw.tso_push:
                conflict[:, :-1] |= sites.in_cluster & resolve(draw.tso_push, self.curve.push(price), False).conflict
            total_mw = counted_mw if draw.on_grid else uncounted_mw
            total_mw += np.bincount(sites.feeder, draw.power_mw, self.feeders)
        return Demand(change, added_mw, counted_mw, uncounted_mw, answer, by_cluster_mw, conflict)

    def flow(self, demand: Demand, span_s: float | None) -> tuple[PowerFlow, np.ndarray, np.ndarray]:
        """What `FeederGroup.solve` gives, for all; and the change at each head that the grid has not counted."""
        flow, above_base_mva = self._solve_groups(demand, span_s)
        above_mw = above_base_mva.real
        # A failed feeder's losses are unknown, so only what its consumers do goes back.
        return flow, above_base_mva, np.where(np.isnan(above_mw), demand.uncounted_mw, above_mw - demand.counted_mw)

    def solve(self, demand: Demand, span_s: float | None) -> State:
        flow, _, exchange_mw = self.flow(demand, span_s)
        return State(flow, self._voltages(), demand.answer, demand.cluster_mw, demand.conflict, exchange_mw)

    def foresee(self, level: float, profiles: Sequence[np.ndarray | None]) -> list[np.ndarray]:
        """Voltages, loadings and branch powers under another base, with all else as it is."""
        parts = [
            group.foresee(level, profile, self.band_pu) for group, profile in zip(self.groups, profiles, strict=True)
        ]
        return [_stacked(arrays) for arrays in zip(*parts, strict=True)]

    def _steer(
        self, conditions: Conditions, price: np.ndarray, base_mw: np.ndarray, tso_share: float
    ) -> tuple[np.ndarray, float, np.ndarray, np.ndarray, Answer | None]:
        """The own consumers' push after their lag, and that of the TSO's price alone; where they follow the TSO, and
        where they are in conflict. The arrays are shaped as `base_mw`."""
        push, conflict, tso_push, command = np.zeros(base_mw.shape), np.zeros(base_mw.shape, bool), 0.0, None
        follows_tso = ~conflict
        if conditions.tso_price:
            priced, dso_price = np.arange(base_mw.size), np.column_stack([price, np.zeros(self.feeders)]).ravel()
        else:  # most clusters have no price at most times, and a population may have a hundred thousand
            places = (price.ravel() != 0).nonzero()[0]
            priced, dso_price = places + places // self.clusters, price.take(places)
        if self.willingness and len(priced):
            flexible_mw = self.willingness * base_mw.take(priced)
            tso_push, dso_push = self.curve.push(conditions.tso_price), self.curve.push(dso_price) * (flexible_mw > 0)
            command = resolve(tso_push, dso_push, conditions.tso_first, tso_share / self.willingness)
            push.put(priced, command.push)
            follows_tso.put(priced, command.follows_tso)
            conflict.put(priced, command.conflict)
        if self.lags:
            push, tso_push = self.lags[0].step(push), float(self.lags[1].step(tso_push))
        answer = Answer(command, conditions.tso_price, dso_price, push.take(priced) * flexible_mw) if command else None
        return push, tso_push, follows_tso, conflict, answer

    def _solve_groups(self, demand: Demand, span_s: float | None) -> tuple[PowerFlow, np.ndarray]:
        if len(self.groups) == 1:
            return self.groups[0].solve(demand.change, demand.added_mw, span_s)
        solved = [
            group.solve(demand.change[rows], demand.added_mw[rows, : len(group.layout.elements)], span_s)
            for group, rows in zip(self.groups, self.rows, strict=True)
        ]
        flows, above_base_mva = zip(*solved, strict=True)
        names = ("vm_pu", "converged", "loss_mw", "head_mw", "loading_percent", "branch_mw")
        columns = [_stacked([getattr(flow, name) for flow in flows]) for name in names]
        if any(flow.phase_vm_pu is not None for flow in flows):
            phases = [np.dstack([f.vm_pu] * 3) if f.phase_vm_pu is None else f.phase_vm_pu for f in flows]
            columns.append(_stacked(phases))
        head_mvar = np.concatenate([flow.head_mvar for flow in flows])
        return replace(PowerFlow(*columns), head_mvar=head_mvar), np.concatenate(above_base_mva)

    def _voltages(self) -> Voltages:
        parts = [group.voltages(self.band_pu) for group in self.groups]
        if len(parts) == 1:
            return parts[0]
        of_bus, of_cluster, of_copy, violations = zip(*parts, strict=True)
        return Voltages(_stacked(of_bus), np.hstack(of_cluster), np.hstack(of_copy), sum(violations))


def _stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """One below the other, each filled with NaN to the width of the widest."""
    if len(arrays) == 1:
        return arrays[0]
    if arrays[0].ndim == 1:
        return np.concatenate(arrays)
    whole = np.full((sum(map(len, arrays)), max(array.shape[1] for array in arrays), *arrays[0].shape[2:]), np.nan)
    end = 0
    for array in arrays:
        whole[end : (end := end + len(array)), : array.shape[1]] = array
    return whole
