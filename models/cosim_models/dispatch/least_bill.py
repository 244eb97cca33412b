"""Each device's least bill, by dynamic programming backward over the periods.

The cost to come is convex and piecewise linear in what is stored. So it is kept as segments in the order of their
slopes, and a period adds one segment for charging and one for discharging. Where each falls among the others is the
level to fill or to drain to. The tests hold this to a linear programme.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from numba import types

from cosim_models.arrays import Array
from cosim_models.dispatch.capacity import CapacityCharge
from cosim_models.dispatch.needs import Needs

_LEAST_PRICE = 1e-7  # free energy is not wasted
_UNSERVED = 1e6  # times the highest price
_INSIDE_A_STEP_MW = 1e-8
_GOLDEN, _SECTIONS = (5**0.5 - 1) / 2, 20


class Policy:
    """Prices are for a kWh in each period. Of equally cheap periods, the earliest is used."""

    def __init__(self, needs: Needs, span_h: float, bought: Array, sold: Array) -> None:
        self._needs, self._span_h, self.periods = needs, span_h, len(bought)
        self._bought, self._sold = 1000 * (bought + _LEAST_PRICE), 1000 * sold
        self._caps_mw, self._allowed_mw = np.full((2, len(needs.devices)), np.inf)
        self._levels_mwh = np.empty((2, len(needs.devices), self.periods))
        self._highest_mwh = None if needs.stored_mwh is None else needs.reachable_highest_mwh(span_h)
        self._is_solved = needs.stored_mwh is None

    def power_mw(self, period: int, stored_mwh: Array) -> Array:
        """For each device of the resource, given what each has stored."""
        needs, whole_mw = self._needs, np.zeros(len(stored_mwh))
        least_mw, most_mw = needs.least_mw[period], needs.most_mw[period]
        if needs.stored_mwh is None:
            choices_mw = np.array([least_mw, np.clip(0.0, least_mw, most_mw), most_mw])
            costs = choices_mw * np.where(choices_mw > 0, self._bought[period], self._sold[period])
            power_mw = np.choose(costs.argmin(axis=0), choices_mw)
        else:
            if not self._is_solved:
                self._costs(np.arange(len(needs.devices)), np.minimum(self._caps_mw, self._allowed_mw))
                self._is_solved = True
            level_mwh = needs.kept * stored_mwh[needs.devices] - needs.used_mwh[period]
            fill_mwh, drain_mwh = self._levels_mwh[:, :, period] - level_mwh
            drawn_mwh = np.maximum(fill_mwh, 0) / needs.charged[period] + np.minimum(drain_mwh, 0) / needs.discharged
            power_mw = np.minimum(drawn_mwh / self._span_h, self._caps_mw)
        whole_mw[needs.devices] = np.minimum(np.maximum(power_mw, least_mw), most_mw)
        return whole_mw

    def expect_limits(self, share: Array) -> None:
        """Each device of the resource counts on this share of its power in later periods, if its need is at stake.

        It still asks for all its power in a period that is worth it.
        """
        needs = self._needs
        if needs.stored_mwh is None or not needs.may_fall_short:
            return
        share = share[needs.devices]
        allowed_mw = np.where(share < 1, share * needs.most_mw.max(axis=0), np.inf)
        changed, self._allowed_mw = np.flatnonzero(allowed_mw != self._allowed_mw), allowed_mw
        if self._is_solved and len(changed):
            self._costs(changed, np.minimum(self._caps_mw, allowed_mw)[changed])

    def choose_caps(self, charge: CapacityCharge, month_share: float, caps_mw: Array) -> None:
        """The peak at which each one's bill is least. `caps_mw` has those of the month so far, and is raised."""
        needs = self._needs
        if needs.stored_mwh is None:
            return
        low_mw = caps_mw[needs.devices]
        high_mw = np.maximum(needs.most_mw.max(axis=0), low_mw)

        def bill(which: np.ndarray, cap_mw: Array) -> Array:
            return self._costs(which, cap_mw) + month_share * charge.cost(cap_mw)

        every = np.arange(len(low_mw))
        best_mw, best = low_mw.copy(), bill(every, low_mw)
        for edge_mw in [*charge.from_mw[1:], np.inf] if len(charge.from_mw) else ():
            cap_mw = np.minimum(edge_mw - _INSIDE_A_STEP_MW, high_mw)
            which = np.flatnonzero((cap_mw > best_mw) & (best_mw < high_mw))
            cost = bill(which, cap_mw[which])
            better = which[is_less := cost < best[which] - 1e-9]
            best_mw[better], best[better] = cap_mw[better], cost[is_less]
        if charge.per_mw:
            which = np.flatnonzero(bill(every, low_mw + 1e-4 * (high_mw - low_mw)) < best)
            best_mw[which] = _least_of(lambda cap_mw: bill(which, cap_mw), low_mw[which], high_mw[which])
        caps_mw[needs.devices] = self._caps_mw = best_mw

    def _costs(self, which: np.ndarray, caps_mw: Array) -> Array:
        needs = self._needs
        by_period: Any = (
            needs.least_mw,
            needs.most_mw,
            needs.lowest_mwh,
            self._highest_mwh,
            needs.used_mwh,
            needs.charged,
        )
        by_device = (needs.stored_mwh, needs.final_mwh, needs.kept, needs.discharged)
        solve: Any = _solve
        return solve(which, caps_mw, *by_period, *by_device, self._bought, self._sold, self._span_h, self._levels_mwh)


def _least_of(convex: Any, low: Array, high: Array) -> Array:
    """By golden sections, for many at once. It errs on the high side, where no need goes unmet."""
    inner = high - _GOLDEN * (high - low)
    value = convex(inner)
    for _ in range(_SECTIONS):
        other = low + high - inner
        other_value = convex(other)
        is_better = other_value < value
        inner, worse = np.where(is_better, other, inner), np.where(is_better, inner, other)
        value = np.minimum(value, other_value)
        low, high = np.where(worse < inner, worse, low), np.where(worse < inner, high, worse)
    return high


@numba.njit(cache=True, inline="always")
def _insert(
    lengths: Array, slopes: Array, first: int, end: int, length: float, slope: float, after_equals: bool
) -> float:
    """Gives the length of the segments that come before the new one."""
    place = end
    while place > first and (slopes[place - 1] > slope or (slopes[place - 1] == slope and not after_equals)):
        lengths[place], slopes[place] = lengths[place - 1], slopes[place - 1]
        place -= 1
    lengths[place], slopes[place] = length, slope
    before = 0.0
    for segment in range(first, place):
        before += lengths[segment]
    return before


_ROW, _TABLE = (types.Array(types.float64, dimensions, "A", readonly=True) for dimensions in (1, 2))


@numba.njit(
    types.float64[::1](types.intp[:], _ROW, *[_TABLE] * 6, *[_ROW] * 6, types.float64, types.float64[:, :, ::1]),
    cache=True,
)
def _solve(
    which: np.ndarray,
    caps_mw: Array,
    least_mw: Array,
    most_mw: Array,
    lowest_mwh: Array,
    highest_mwh: Array,
    used_mwh: Array,
    charged: Array,
    stored_mwh: Array,
    final_mwh: Array,
    kept: Array,
    discharged: Array,
    bought: Array,
    sold: Array,
    span_h: float,
    levels_mwh: Array,
) -> Array:
    """Writes the levels of these devices, and gives the cost of following them."""
    periods = len(bought)
    worth = max(bought.max(), 0.0) * (1 + 1e-9) + 1000 * _LEAST_PRICE
    lengths, slopes, costs = np.empty(2 * periods + 2), np.empty(2 * periods + 2), np.zeros(len(which))
    for number, device in enumerate(which):
        cap_mw, keeps, out = caps_mw[number], kept[device], discharged[device]
        low, high = lowest_mwh[-1, device], max(highest_mwh[-1, device], lowest_mwh[-1, device])
        rest = min(max(final_mwh[device], low), high)
        lengths[0], slopes[0], lengths[1], slopes[1] = rest - low, -worth / charged[-1, device], high - rest, 1e-12
        first, end = 0, 2
        for t in range(periods - 1, -1, -1):
            floor, ceiling = lowest_mwh[t, device], highest_mwh[t, device]
            while low < floor and first < end:
                cut = min(lengths[first], floor - low)
                lengths[first], low = lengths[first] - cut, (low + cut if cut == lengths[first] else floor)
                first += lengths[first] <= 0
            while high > ceiling and first < end:
                cut = min(lengths[end - 1], high - ceiling)
                lengths[end - 1], high = lengths[end - 1] - cut, (high - cut if cut == lengths[end - 1] else ceiling)
                end -= lengths[end - 1] <= 0
            if first == end:
                low = high = max(min(low, ceiling), floor)
            least, most = least_mw[t, device], max(min(most_mw[t, device], cap_mw), least_mw[t, device])
            into, fill, drain = charged[t, device], low, high
            most_in, least_in = into * max(most, 0.0) * span_h, into * max(least, 0.0) * span_h
            most_out, least_out = out * min(least, 0.0) * span_h, out * min(most, 0.0) * span_h
            if most_in > least_in:
                fill += _insert(lengths, slopes, first, end, most_in - least_in, -bought[t] / into, True)
                end += 1
            if most_out < least_out:
                # Charging and discharging at once would pay at a negative price, but no device can.
                slope = max(-sold[t] / out, -bought[t] / into + 1e-9)
                drain = (
                    low - (most_in - least_in) + _insert(lengths, slopes, first, end, least_out - most_out, slope, True)
                )
                end += 1
            levels_mwh[0, device, t], levels_mwh[1, device, t] = fill, drain
            low = (low - most_in - least_out + used_mwh[t, device]) / keeps
            high = (high - least_in - most_out + used_mwh[t, device]) / keeps
            if keeps != 1:
                for segment in range(first, end):
                    lengths[segment] /= keeps
                    slopes[segment] *= keeps
        level = stored_mwh[device]
        for t in range(periods):
            level = keeps * level - used_mwh[t, device]
            fill, drain, into = levels_mwh[0, device, t], levels_mwh[1, device, t], charged[t, device]
            power = min((max(fill - level, 0.0) / into + min(drain - level, 0.0) / out) / span_h, cap_mw)
            drawn = min(max(power, least_mw[t, device]), most_mw[t, device]) * span_h
            level += drawn * (into if drawn > 0 else out)
            lacking = max(lowest_mwh[t, device] - level - 1e-12, 0.0)
            costs[number] += drawn * (bought[t] if drawn > 0 else sold[t]) + lacking / into * _UNSERVED * (worth + 1)
            level += lacking
        costs[number] += max(final_mwh[device] - level, 0.0) * worth / charged[-1, device]
    return costs
