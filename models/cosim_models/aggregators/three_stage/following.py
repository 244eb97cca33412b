"""Stage 2 held to shares that stage 3 can follow. This is not in the paper.

Least losses, hour by hour, can give an aggregator nothing in the morning and all it has at noon, which no single offset
for the day can deliver. So each aggregator's shares must stay near some mix of its devices' offsets.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import nnls

from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.aggregators.three_stage.shares import HourOnFeeder
from cosim_models.aggregators.three_stage.smooth import minimise, widest_margin
from cosim_models.errors import SolverError

USED_BY_SHARES = 0.9  # of the miss that the ratio allows. The rest is left for whole degrees and for groups.
_TOLERANCE = 1e-6
_WHAT = "stage 2, for shares that the devices can follow,"


@dataclass(frozen=True)
class Following:
    """Shares are by hour and aggregator. A mix is the part of each aggregator's devices at 1, 2, ... degrees."""

    shed_kw: Array  # by aggregator, offset from 1, and hour, with all its devices at that offset
    load_kw: Array | None  # by hour and aggregator, if the ratio is taken on the load
    least_ratio: float

    def margins(self, shares_kw: Array, mix: Array) -> tuple[Array, Array, Array]:
        """For each aggregator, the miss allowed less the miss; and its derivatives by the shares and by the mix."""
        unit_kw = np.maximum(np.linalg.norm(self.shed_kw[:, -1], axis=1), 1.0)
        miss = (np.einsum("ak,akh->ha", mix, self.shed_kw) - shares_kw) / unit_kw
        reference = (shares_kw - (0 if self.load_kw is None else self.load_kw)) / unit_kw
        allowed = USED_BY_SHARES * (1 - self.least_ratio)
        # The small terms round off the corners that the lengths have at zero.
        length, size = np.sqrt((miss**2).sum(axis=0) + 1e-8), np.sqrt((reference**2).sum(axis=0) + 1e-8)
        by_shares = (allowed * reference / size + miss / length) / unit_kw
        by_mix = -np.einsum("ha,akh->ak", miss / length / unit_kw, self.shed_kw)
        return allowed * size - length + 1e-4, by_shares, by_mix

    def closest_mix(self, shares_kw: Array) -> Array:
        mixes = []
        for shed_kw, own_kw in zip(self.shed_kw, shares_kw.T, strict=True):
            weight = 1e4 * max(shed_kw.max(), 1.0)  # holds the parts, with the one at no offset, to a sum of 1
            curves = np.vstack([np.pad(shed_kw.T, ((0, 0), (1, 0))), np.full(len(shed_kw) + 1, weight)])
            parts = nnls(curves, np.append(own_kw, weight))[0]
            mixes.append(parts[1:] / parts.sum())
        return np.array(mixes)

    def shortfall(self, shares_kw: Array) -> Array:
        """Positive for each aggregator that cannot follow."""
        return -self.margins(shares_kw, self.closest_mix(shares_kw))[0] - _TOLERANCE


def followable_shares(hours: Sequence[HourOnFeeder], best_kw: Array, floors_kw: Array, following: Following) -> Array:
    """The least losses that can be followed, given each hour's own best. If nothing can be, the nearest shares."""
    if following.shortfall(best_kw).max() <= 0:
        return best_kw
    day = _Day(hours, best_kw, floors_kw, following)
    if not day.free.any():
        return best_kw
    start = np.concatenate([best_kw[day.free] / day.unit_kw, following.closest_mix(best_kw).ravel()])
    is_fit = np.arange(len(day.margins(start)[0])) < best_kw.shape[1]
    point = widest_margin(day.margins, is_fit, start, day.bounds, day.totals, _WHAT)
    if day.margins(point)[0].min() >= -_TOLERANCE:
        point = minimise(day.losses, day.margins, point, day.bounds, day.totals, _WHAT)
    shares_kw = day.split(point)[0]
    if not all(hour.allows(own_kw) for hour, own_kw in zip(hours, shares_kw, strict=True)):
        raise SolverError(f"{_WHAT} ended outside the voltage limits")
    return shares_kw


class _Day:
    """All hours in one problem. A point holds the shares that are free to move, and then the mixes."""

    def __init__(self, hours: Sequence[HourOnFeeder], start_kw: Array, floors_kw: Array, following: Following) -> None:
        self._hours, self._start_kw, self._following = hours, start_kw, following
        range_kw = np.array([hour.range_kw for hour in hours])
        self.unit_kw = max(float(range_kw.max()), 1.0)
        movable = [hour.has_choice(own.sum(), low) for hour, own, low in zip(hours, start_kw, floors_kw, strict=True)]
        self.free = (range_kw > floors_kw) & np.array(movable)[:, None]
        count, offsets = following.shed_kw.shape[:2]
        self._mixes = count * offsets
        share_bounds = np.column_stack([floors_kw[self.free], range_kw[self.free]]) / self.unit_kw
        self.bounds = np.vstack([share_bounds, np.tile([0.0, 1.0], (self._mixes, 1))])
        self.totals = self._by_point(np.kron(np.eye(len(hours)), np.ones(count))[movable] / self.unit_kw)
        self._whole = np.hstack([np.zeros((count, self.free.sum())), np.kron(np.eye(count), np.ones(offsets))])
        # Most voltages are out of reach of their limits whatever the shares, and would only slow the solver.
        self._watched = []
        for hour, own_kw, moves in zip(hours, start_kw, movable, strict=True):
            values, slopes = hour.linearise(own_kw)
            self._watched.append(moves & (values[1:] < 2 * np.abs(slopes[1:]) @ hour.range_kw))

    def split(self, point: Array) -> tuple[Array, Array]:
        shares_kw = self._start_kw.copy()
        shares_kw[self.free] = self.unit_kw * point[: -self._mixes]
        return shares_kw, point[-self._mixes :].reshape(shares_kw.shape[1], -1)

    def losses(self, point: Array) -> tuple[Array, Array]:
        linear, scale = self._linearise(point), 100 / self.unit_kw
        by_shares = np.concatenate([slopes[0] for _, slopes in linear])
        return scale * sum(values[0] for values, _ in linear), scale * self._by_point(by_shares[None])[0]

    def margins(self, point: Array) -> tuple[Array, Array]:
        """Of each aggregator's fit, of its mix's sum, and of the voltages."""
        fit, by_shares, by_mix = self._following.margins(*self.split(point))
        fit_slopes = self._by_point(np.hstack([np.diag(row) for row in by_shares]))
        fit_slopes[:, -self._mixes :] = block_diag(*by_mix)
        linear = list(zip(self._linearise(point), self._watched, strict=True))
        voltages = [values[1:][watched] for (values, _), watched in linear]
        voltage_slopes = self._by_point(block_diag(*[slopes[1:][watched] for (_, slopes), watched in linear]))
        return (
            np.concatenate([fit, 1 - self._whole @ point, *voltages]),
            np.vstack([fit_slopes, -self._whole, voltage_slopes]),
        )

    def _linearise(self, point: Array) -> list[tuple[Array, Array]]:
        return [hour.linearise(own_kw) for hour, own_kw in zip(self._hours, self.split(point)[0], strict=True)]

    def _by_point(self, by_shares: Array) -> Array:
        """Derivatives by a point, from those by every share in kW."""
        return np.pad(by_shares[:, self.free.ravel()] * self.unit_kw, ((0, 0), (0, self._mixes)))
