"""The change in consumption that brings a feeder within its limits, from its sensitivities. Not in the paper."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosim_models.errors import SolverError

OnConflict = Callable[[int, int], None]
_MOST_CORRECTIONS = 40
_CLOSE_ENOUGH_PU = 1e-6
_HARMLESS_PU = 1e-4
_LEAST_REACH_PU = 1e-4
_LEAST_SHARE = 0.02  # of a cluster's power, in a branch; any price at all can overrule the TSO there
PU_PER_PERCENT = 1e-3  # an overload of 10 % is as urgent as a voltage 0.01 pu out of band


def needed_effort(
    idle_vm_pu: np.ndarray,
    pu_per_mw: np.ndarray,
    flexible_mw: np.ndarray,
    low_pu: ArrayLike,
    high_pu: ArrayLike,
    bounds: np.ndarray | None = None,
    on_conflict: OnConflict = lambda unmet, kept: None,
) -> np.ndarray:
    """(feeders, clusters): the change to ask of each cluster, from -1 to 1 of its `flexible_mw`.

    `idle_vm_pu` (feeders, buses) are the voltages with no DSO price, and `pu_per_mw` is (buses, clusters). The worst
    bus is moved to its limit, then the next worst, each by the least sum of flexible_mw x effort^2: a cluster's
    effort is in proportion to its sensitivity at that bus. Buses that no cluster can move further are passed over.
    The limits may differ by bus, so a branch can stand among the buses; see `as_buses`.
    `bounds` (2, feeders, clusters) narrows the range, where a cluster cannot move as far one way as the other.

    No limit that holds with no price is broken for another's sake, and none that is broken is made worse. Where that
    leaves one unmet, `on_conflict` gets its place and that of the limit which stands most in its way.
    """
    effort = np.zeros_like(flexible_mw)
    rows = np.arange(len(effort))
    passed_over = np.isnan(idle_vm_pu) | (flexible_mw @ np.abs(pu_per_mw).T < _LEAST_REACH_PU)
    for _ in range(_MOST_CORRECTIONS):
        vm_pu = idle_vm_pu[rows] + (effort[rows] * flexible_mw[rows]) @ pu_per_mw.T
        lift_pu = np.where(passed_over[rows], 0.0, np.clip(vm_pu, np.asarray(low_pu), np.asarray(high_pu)) - vm_pu)
        bus = np.abs(lift_pu).argmax(axis=1)
        lift_pu = lift_pu[np.arange(len(rows)), bus]
        unfinished = np.abs(lift_pu) > _CLOSE_ENOUGH_PU
        rows, bus, lift_pu = rows[unfinished], bus[unfinished], lift_pu[unfinished, None]
        if not len(rows):
            break
        least, most = (-1, 1) if bounds is None else bounds[:, rows]
        spent = np.where(pu_per_mw[bus] * lift_pu > 0, effort[rows] >= most, effort[rows] <= least)
        slope = np.where(spent, 0.0, pu_per_mw[bus])
        weight = (flexible_mw[rows] * slope**2).sum(axis=1, keepdims=True)
        stuck = (flexible_mw[rows] * np.abs(slope)).sum(axis=1, keepdims=True) < _LEAST_REACH_PU
        passed_over[rows, bus] = stuck[:, 0]
        effort[rows] = np.clip(effort[rows] + lift_pu * slope / np.where(stuck, np.inf, weight), least, most)
    moved = np.flatnonzero(effort.any(axis=1))
    vm_pu = idle_vm_pu[moved] + (effort[moved] * flexible_mw[moved]) @ pu_per_mw.T
    floor_pu, ceiling_pu = np.minimum(idle_vm_pu[moved], low_pu), np.maximum(idle_vm_pu[moved], high_pu)
    harmed = moved[((vm_pu < floor_pu - _HARMLESS_PU) | (vm_pu > ceiling_pu + _HARMLESS_PU)).any(axis=1)]
    for row in {*harmed, *rows}:  # those still unfinished go to and fro between two limits
        ranges = np.full((effort.shape[1], 2), (-1, 1)) if bounds is None else bounds[:, row].T
        effort[row] = _harmless_effort(
            idle_vm_pu[row], pu_per_mw * flexible_mw[row], low_pu, high_pu, ranges, on_conflict
        )
    return effort


def _harmless_effort(
    idle_pu: np.ndarray,
    pu_per_effort: np.ndarray,
    low_pu: Any,
    high_pu: Any,
    ranges: np.ndarray,
    on_conflict: OnConflict,
) -> np.ndarray:
    """For one feeder, by a linear programme: the least sum of what is beyond the limits, and then the least effort."""
    from scipy.optimize import linprog

    room_pu = np.nan_to_num(np.concatenate([high_pu - idle_pu, idle_pu - low_pu]), nan=np.inf)
    slopes = np.vstack([pu_per_effort, -pu_per_effort])
    near = np.flatnonzero(np.abs(slopes).sum(axis=1) > room_pu)
    broken = np.flatnonzero(room_pu[near] < 0)
    # The variables are the efforts up, the efforts down, and what is left beyond each limit that is broken.
    left = np.zeros((len(near), len(broken)))
    left[broken, np.arange(len(broken))] = -1
    most = np.concatenate([ranges[:, 1], -ranges[:, 0], -room_pu[near][broken]]).clip(0)
    costs = np.append(np.full(2 * len(ranges), _CLOSE_ENOUGH_PU), np.ones(len(broken)))
    rows = np.hstack([slopes[near], -slopes[near], left])
    found = linprog(costs, rows, room_pu[near], bounds=np.column_stack([0 * most, most]))
    if found.status:
        raise SolverError(f"the DSO's plan for limits that conflict was not solved: {found.message}")
    up, down, left_pu = np.split(found.x, [len(ranges), 2 * len(ranges)])
    if left_pu.max(initial=0) > _HARMLESS_PU:
        unmet, worth = broken[left_pu.argmax()], -found.ineqlin.marginals
        worth[unmet] = 0
        if worth.max() > _HARMLESS_PU:
            on_conflict(*(int(near[place] % len(idle_pu)) for place in (unmet, worth.argmax())))
    return up - down


def as_buses(
    loading_percent: np.ndarray, branch_mw: np.ndarray, mw_per_mw: np.ndarray, rating_mva: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Branches in the terms of `needed_effort`: their loading with the sign of their flow, and its sensitivity.

    The sign decides that of the price, so a transformer that solar overloads asks for more consumption.
    """
    per_mw = 100 * np.where(np.abs(mw_per_mw) < _LEAST_SHARE, 0.0, mw_per_mw) / rating_mva[:, None]
    return PU_PER_PERCENT * np.copysign(loading_percent, branch_mw), PU_PER_PERCENT * per_mw
