"""Stage 2, each aggregator's share of an hour's regulation: Fan et al. 2023, eq. (19) to (23).

The losses are those in the resistances; eq. (21) prints reactances. Each hour is a small smooth problem, solved by
SLSQP with derivatives from one batch of AC power flows.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cosim_models.aggregators.three_stage.feeder import Feeder, Flows
from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.aggregators.three_stage.slsqp import Smooth, minimise, widest_margin
from cosim_models.errors import InfeasibleError, SolverError
from cosim_models.times import hour_span

TOLERANCE_PERCENT = 1e-6  # of voltage
_DIFFERENCE = 1e-3  # of the hour's whole range


@dataclass(frozen=True)
class VoltageLimits:
    max_change: float = 0.05  # of each bus's voltage without regulation, eq. (23)
    min_pu: float | None = None


class HourOnFeeder:
    """One hour's loads, and what shedding `shares_kw` (a row for each case, a column for each aggregator) does."""

    def __init__(
        self,
        hour: int,
        feeder: Feeder,
        loads_kw: tuple[float, float, Array],  # other loads, solar output, each aggregator
        range_kw: Array,
        limits: VoltageLimits,
    ) -> None:
        self.hour, self.range_kw, self.limits = hour, range_kw, limits
        self._feeder, self._loads_kw = feeder, loads_kw
        self._unit_kw = max(float(range_kw.sum()), 1.0)  # the solver's variables are fractions of this
        self._linearised = lru_cache(maxsize=1)(self._linearise)
        self.before = self.flows(np.zeros((1, len(range_kw))))

    def flows(self, shares_kw: Array) -> Flows:
        base_kw, solar_kw, aggregators_kw = self._loads_kw
        flows = self._feeder.solve(base_kw, solar_kw, aggregators_kw - shares_kw)
        if not flows.converged.all():
            raise SolverError(
                f"the power flow has no solution in {hour_span(self.hour)}, with a net load of "
                f"{base_kw - solar_kw + aggregators_kw.sum():,.0f} kW. Use fewer devices or a stronger network"
            )
        return flows

    def change_percent(self, flows: Flows) -> Array:
        return 100 * (flows.vm_pu / self.before.vm_pu - 1)

    def margins(self, flows: Flows) -> Array:
        """How far each voltage is inside each limit, in percent."""
        change, limit = self.change_percent(flows), 100 * self.limits.max_change
        floor = [] if self.limits.min_pu is None else [100 * (flows.vm_pu - self.limits.min_pu)]
        return np.hstack([limit - change, limit + change, *floor])

    def allows(self, shares_kw: Array) -> bool:
        return bool(self.margins(self.flows(shares_kw[None])).min() >= -TOLERANCE_PERCENT)

    def floors_kw(self, total_kw: float, min_share: float) -> Array:
        return np.minimum(min_share * total_kw, self.range_kw)

    def least_losses(self, total_kw: float, min_share: float = 0.0) -> Array:
        """Eq. (22). Each aggregator gets at least `min_share` of the total, as far as its range allows."""

        def losses(point: Array) -> tuple[Array, Array]:
            values, slopes = self.linearise(point * self._unit_kw)
            return 100 * values[0] / self._unit_kw, 100 * slopes[0]

        return self._share(losses, total_kw, self.floors_kw(total_kw, min_share))

    def nearest_pro_rata(self, total_kw: float) -> Array:
        """Shares in proportion to the ranges, moved as little as the voltage limits need."""
        aim = pro_rata(total_kw, 0 * self.range_kw, self.range_kw) / self._unit_kw
        return self._share(lambda point: (((point - aim) ** 2).sum(), 2 * (point - aim)), total_kw, 0 * aim)

    def safest(self, total_kw: float | None, floors_kw: Array) -> Array:
        """Shares of this total, or of any, that keep the voltage limits. If none do, the error says by how much."""
        shares_kw = floors_kw if total_kw is None else pro_rata(total_kw, floors_kw, self.range_kw)
        if not self.allows(shares_kw) and (total_kw is None or self.has_choice(total_kw, floors_kw)):
            problem = self._problem(shares_kw / self._unit_kw, floors_kw, keep_total=total_kw is not None)
            shares_kw = self._unit_kw * widest_margin(self._margins_at, True, *problem)
        if not self.allows(shares_kw):
            raise InfeasibleError(self._shortfall(shares_kw, total_kw))
        return shares_kw

    def placeable_kw(self) -> tuple[float, float]:
        """The least and the most regulation that some shares can deliver within the voltage limits."""
        nothing, ends = 0 * self.range_kw, []
        start = self.safest(None, nothing) / self._unit_kw
        for sign, extreme_kw in ((1.0, nothing), (-1.0, self.range_kw)):
            if self.allows(extreme_kw):
                ends.append(float(extreme_kw.sum()))
            else:  # a hair inside, so that the shares of that total are more than one point
                end = minimise(_total(sign), self._margins_at, *self._problem(start, nothing, keep_total=False))
                ends.append((float(end.sum()) + sign * 1e-6) * self._unit_kw)
        return min(ends), ends[1]

    def linearise(self, shares_kw: Array) -> tuple[Array, Array]:
        """Losses (kW) followed by the margins, and their derivatives by each share."""
        return self._linearised(tuple(shares_kw))

    def has_choice(self, total_kw: float, floors_kw: Array) -> bool:
        room_kw = min(total_kw - floors_kw.sum(), self.range_kw.sum() - total_kw)
        return bool(room_kw > 1e-8 * self._unit_kw and np.count_nonzero(self.range_kw > floors_kw) > 1)

    def _share(self, objective: Smooth, total_kw: float, floors_kw: Array) -> Array:
        start_kw = self.safest(total_kw, floors_kw)
        if not self.has_choice(total_kw, floors_kw):
            return start_kw
        problem = self._problem(start_kw / self._unit_kw, floors_kw, keep_total=True)
        shares_kw = self._unit_kw * minimise(objective, self._margins_at, *problem)
        if not self.allows(shares_kw):
            raise SolverError(f"stage 2 ended outside the voltage limits in {hour_span(self.hour)}")
        return shares_kw

    def _linearise(self, shares_kw: tuple[float, ...]) -> tuple[Array, Array]:
        step_kw = _DIFFERENCE * self._unit_kw
        steps_kw = step_kw * np.eye(len(shares_kw))
        flows = self.flows(np.vstack([shares_kw, shares_kw + steps_kw, shares_kw - steps_kw]))
        values = np.column_stack([flows.loss_kw, self.margins(flows)])
        ahead, behind = np.split(values[1:], 2)
        return values[0], (ahead - behind).T / (2 * step_kw)

    def _margins_at(self, point: Array) -> tuple[Array, Array]:
        values, slopes = self.linearise(point * self._unit_kw)
        return values[1:], slopes[1:] * self._unit_kw

    def _problem(self, start: Array, floors_kw: Array, *, keep_total: bool) -> tuple[Array, Array, Array | None, str]:
        bounds = np.column_stack([floors_kw, self.range_kw]) / self._unit_kw
        return start, bounds, np.ones((1, len(start))) if keep_total else None, f"stage 2 for {hour_span(self.hour)}"

    def _shortfall(self, best_kw: Array, total_kw: float | None) -> str:
        flows, buses = self.flows(best_kw[None]), self._feeder.buses
        kind, bus = divmod(int(self.margins(flows).argmin()), len(buses))
        if kind == 2:
            voltage, limit = flows.vm_pu[0, bus], self.limits.min_pu
            found = f"leave bus {buses[bus]} at {voltage:.4f} pu, {limit - voltage:.2g} pu under the limit of {limit:g}"
        else:
            change, limit = abs(self.change_percent(flows)[0, bus]), 100 * self.limits.max_change
            found = f"move bus {buses[bus]} by {change:.3g} %, {change - limit:.2g} over the limit of {limit:g} %"
        message = f"the voltage limit cannot be met in {hour_span(self.hour)}: the best shares {found}"
        if total_kw is None:
            return message
        try:
            least_kw, most_kw = self.placeable_kw()
        except InfeasibleError:
            return f"{message}. No amount of regulation would meet it"
        if least_kw <= total_kw <= most_kw:
            return f"{message}. It can be met with a smaller minimum share"
        gap = f"{total_kw - most_kw:,.1f} kW too much" if total_kw > most_kw else f"{least_kw - total_kw:,.1f} kW short"
        return f"{message}. The regulation of {total_kw:,.1f} kW is {gap}; the two_stage strategy plans for that"


def _total(sign: float) -> Smooth:
    return lambda point: (sign * point.sum(), np.full(len(point), sign))


def pro_rata(total_kw: float, floors_kw: Array, range_kw: Array) -> Array:
    """The floors, and the rest of the total in proportion to the room above them."""
    room_kw = range_kw - floors_kw
    return floors_kw + room_kw * np.clip((total_kw - floors_kw.sum()) / (room_kw.sum() or 1.0), 0.0, 1.0)


def clear_market(total_kw: float, range_kw: Array, first_price: Array, slope: Array) -> Array:
    """Shares at one clearing price, where each aggregator bids `first_price + slope * kW` (section 5.2 A)."""
    corners = np.sort(np.concatenate([first_price, first_price + slope * range_kw]))
    offered_kw = np.clip((corners[:, None] - first_price) / slope, 0.0, range_kw)
    return np.array([np.interp(total_kw, offered_kw.sum(axis=1), own_kw) for own_kw in offered_kw.T])
