"""Plans held to what stage 3 can follow. This is not in the paper.

Stages 1 and 2 treat each hour apart. Least losses can give an aggregator nothing in the morning and all it has at noon,
which no single offset for the day delivers. So each aggregator's shares must stay near some mix of offsets.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import nnls

from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.aggregators.three_stage.response import Responses
from cosim_models.aggregators.three_stage.slsqp import Smooth, minimise, widest_margin
from cosim_models.aggregators.three_stage.stage2_shares import HourOnFeeder
from cosim_models.aggregators.three_stage.stage3_offsets import equal_groups
from cosim_models.errors import SolverError

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Following:
    """Shares are by hour and aggregator. A mix is, by aggregator, the part of each class at 1, 2, ... degrees."""

    shed_kw: Array  # by aggregator, class, offset from 1, and hour, with the whole class at that offset
    load_kw: Array | None  # by hour and aggregator, if the ratio is taken on the load
    allowed: float  # the miss, as a part of that curve's length

    @classmethod
    def of(cls, responses: Responses, least_ratio: float, *, on_load: bool, grouped: bool) -> Self:
        """Devices differ most by set point, so those are the classes. Groups by power cannot use that difference.

        A mix has fractions, so a little of the miss that the ratio allows is kept for whole degrees and whole groups.
        """
        devices, (classes, used) = responses.devices, (1, 0.8) if grouped else (5, 0.95)
        shed_kw = []
        for owner in range(devices.owner.max() + 1):
            own = devices.owner == owner
            kind, own_kw = equal_groups(devices.set_point_c[own], classes), responses.shed_kw(own)[:, 1:]
            shed_kw.append([own_kw[kind == number].sum(axis=0) for number in range(classes)])
        load_kw = responses.load_kw(0)[:, responses.window].T
        return cls(np.array(shed_kw), load_kw if on_load else None, used * (1 - least_ratio))

    def margins(self, shares_kw: Array, mix: Array) -> tuple[Array, Array, Array]:
        """For each aggregator, the miss allowed less the miss; and its derivatives by the shares and by the mix."""
        unit_kw = np.maximum(np.linalg.norm(self.shed_kw[:, :, -1].sum(axis=1), axis=1), 1.0)
        miss = (np.einsum("ack,ackh->ha", mix, self.shed_kw) - shares_kw) / unit_kw
        reference = (shares_kw - (0 if self.load_kw is None else self.load_kw)) / unit_kw
        # The small terms round off the corners that the lengths have at zero.
        length, size = np.sqrt((miss**2).sum(axis=0) + 1e-8), np.sqrt((reference**2).sum(axis=0) + 1e-8)
        by_shares = (self.allowed * reference / size + miss / length) / unit_kw
        by_mix = -np.einsum("ha,ackh->ack", miss / length / unit_kw, self.shed_kw)
        return self.allowed * size - length + 1e-4, by_shares, block_diag(*by_mix.reshape(len(mix), -1))

    def class_sums(self, others: int) -> Array:
        """Rows that add up each class's parts, in a point that has so many other variables before its mix."""
        count, classes, offsets = self.shed_kw.shape[:3]
        return np.pad(np.kron(np.eye(count * classes), np.ones(offsets)), ((0, 0), (others, 0)))

    def closest_mix(self, shares_kw: Array) -> Array:
        mixes, classes = [], self.shed_kw.shape[1]
        for rows, own_kw in zip(self._mix_rows, shares_kw.T, strict=True):
            parts = nnls(rows, np.append(own_kw, [rows[-1, -1]] * classes), maxiter=1000)[0].reshape(classes, -1)
            mixes.append(parts[:, 1:] / parts.sum(axis=1, keepdims=True))
        return np.array(mixes)

    @cached_property
    def _mix_rows(self) -> list[Array]:
        """What each part sheds in each hour, above heavy rows that hold each class's parts, from 0 degrees, to 1."""
        _, classes, offsets, hours = self.shed_kw.shape
        sums = 1e4 * max(self.shed_kw.max(), 1.0) * np.kron(np.eye(classes), np.ones(offsets + 1))
        return [np.vstack([np.pad(own, ((0, 0), (1, 0), (0, 0))).reshape(-1, hours).T, sums]) for own in self.shed_kw]

    def shortfall(self, shares_kw: Array) -> float:
        """Positive if any aggregator cannot follow."""
        return float(-self.margins(shares_kw, self.closest_mix(shares_kw))[0].min() - 2 * _TOLERANCE)


def followable_totals(
    wanted_kw: Array, least_kw: Array, most_kw: Array, split: Callable[[Array], Array], following: Following
) -> Array:
    """The hourly totals nearest to those wanted whose shares, by `split`, can be followed. Or else come closest."""
    free = most_kw > least_kw + 1e-6
    if not free.any() or following.shortfall(split(wanted_kw)) <= 0:
        return wanted_kw
    unit_kw, count, mixes = most_kw.max(), free.sum(), following.closest_mix(split(wanted_kw))
    start = np.concatenate([wanted_kw[free] / unit_kw, mixes.ravel()])
    bounds = np.vstack([np.column_stack([least_kw, most_kw])[free] / unit_kw, np.tile([0.0, 1.0], (mixes.size, 1))])
    whole = following.class_sums(count)

    def totals_kw(point: Array) -> Array:
        totals = wanted_kw.copy()
        totals[free] = unit_kw * point[:count]
        return totals

    def margins(point: Array) -> tuple[Array, Array]:
        totals, step_kw = totals_kw(point), 1e-6 * unit_kw
        fit, by_shares, by_mix = following.margins(split(totals), point[count:].reshape(mixes.shape))
        by_totals = by_shares * (split(totals + step_kw) - split(totals - step_kw)) / (2 * step_kw)
        slopes = np.hstack([unit_kw * by_totals[free].T, by_mix])
        return np.concatenate([fit, 1 - whole @ point]), np.vstack([slopes, -whole])

    def distance(point: Array) -> tuple[Array, Array]:
        away = (point - start) * (np.arange(len(point)) < count)
        return away @ away, 2 * away

    return totals_kw(_best_that_fits(distance, margins, len(mixes), start, bounds, None, "stage 1"))


def _best_that_fits(
    objective: Smooth | None, margins: Smooth, fits: int, start: Array, bounds: Array, kept: Array | None, stage: str
) -> Array:
    """The first `fits` margins are the aggregators'. Where they cannot be met, the point that comes closest."""
    what = f"{stage}, held to what the devices can follow,"
    point = widest_margin(margins, np.arange(len(margins(start)[0])) < fits, start, bounds, kept, what)
    if objective and margins(point)[0].min() >= -_TOLERANCE:
        return minimise(objective, margins, point, bounds, kept, what)
    return point


def followable_shares(
    hours: Sequence[HourOnFeeder], best_kw: Array, floors_kw: Array, following: Following, *, least_losses: bool = True
) -> Array:
    """Shares that can be followed, from each hour's own best. If none can be, those that come closest."""
    if following.shortfall(best_kw) <= 0:
        return best_kw
    day = _Day(hours, best_kw, floors_kw, following)
    if not day.free.any():
        return best_kw
    start = np.concatenate([best_kw[day.free] / day.unit_kw, following.closest_mix(best_kw).ravel()])
    objective = day.losses if least_losses else None
    point = _best_that_fits(objective, day.margins, best_kw.shape[1], start, day.bounds, day.totals, "stage 2")
    shares_kw = day.split(point)[0]
    if not all(hour.allows(own_kw) for hour, own_kw in zip(hours, shares_kw, strict=True)):
        raise SolverError("stage 2 ended outside the voltage limits")
    return shares_kw


class _Day:
    """All hours in one problem. A point holds the shares that are free to move, and then the mixes."""

    def __init__(self, hours: Sequence[HourOnFeeder], start_kw: Array, floors_kw: Array, following: Following) -> None:
        self._hours, self._start_kw, self._following = hours, start_kw, following
        range_kw = np.array([hour.range_kw for hour in hours])
        self.unit_kw = max(float(range_kw.max()), 1.0)
        movable = [hour.has_choice(own.sum(), low) for hour, own, low in zip(hours, start_kw, floors_kw, strict=True)]
        self.free = (range_kw > floors_kw) & np.array(movable)[:, None]
        count, classes, offsets = following.shed_kw.shape[:3]
        self._mixes = count * classes * offsets
        share_bounds = np.column_stack([floors_kw[self.free], range_kw[self.free]]) / self.unit_kw
        self.bounds = np.vstack([share_bounds, np.tile([0.0, 1.0], (self._mixes, 1))])
        self.totals = self._by_point(np.kron(np.eye(len(hours)), np.ones(count))[movable] / self.unit_kw)
        self._whole = following.class_sums(self.free.sum())
        # Most voltages are out of reach of their limits whatever the shares, and would only slow the solver.
        self._watched = []
        for hour, own_kw, moves in zip(hours, start_kw, movable, strict=True):
            values, slopes = hour.linearise(own_kw)
            self._watched.append(moves & (values[1:] < 2 * np.abs(slopes[1:]) @ hour.range_kw))

    def split(self, point: Array) -> tuple[Array, Array]:
        shares_kw = self._start_kw.copy()
        shares_kw[self.free] = self.unit_kw * point[: -self._mixes]
        return shares_kw, point[-self._mixes :].reshape(self._following.shed_kw.shape[:3])

    def losses(self, point: Array) -> tuple[Array, Array]:
        linear, scale = self._linearise(point), 100 / self.unit_kw
        by_shares = np.concatenate([slopes[0] for _, slopes in linear])
        return scale * np.sum([values[0] for values, _ in linear]), scale * self._by_point(by_shares[None])[0]

    def margins(self, point: Array) -> tuple[Array, Array]:
        """Of each aggregator's fit, of each class's sum, and of the voltages."""
        fit, by_shares, by_mix = self._following.margins(*self.split(point))
        fit_slopes = self._by_point(np.hstack([np.diag(row) for row in by_shares]))
        fit_slopes[:, -self._mixes :] = by_mix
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
