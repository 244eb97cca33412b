"""Stage 1, peak load against profit: Fan et al. 2023, eq. (12) to (18).

Each hour's profit is a concave parabola, and a cap on the peak is a lower bound on each hour's regulation. So the
most profitable plan under any cap is each parabola's top, clipped to its bounds, and the front is exact.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar

from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.errors import InfeasibleError, SolverError
from cosim_models.times import hour_span

Rule = Literal["knee", "least_peak", "most_profit"]
FRONT_POINTS = 41
_TOLERANCE_KW = 1e-6


@dataclass(frozen=True)
class Trade:
    """Hourly values before regulation. Methods take one plan, or a row for each of several."""

    load_kw: Array  # the load whose peak counts
    price: Array  # CNY/kWh, eq. (14)
    price_slope: float  # a, CNY/kWh for each kW
    subsidy_rate: float  # k, CNY/kWh for each kW
    least_kw: Array
    most_kw: Array

    def peak_kw(self, regulation_kw: Array) -> Array:
        return (self.load_kw - regulation_kw).max(axis=-1)

    def revenue(self, regulation_kw: Array) -> Array:
        """In each hour, at the price of the load that is left."""
        return (self.price - self.price_slope * regulation_kw) * regulation_kw

    def subsidy(self, regulation_kw: Array) -> Array:
        """In each hour, eq. (15)."""
        return self.subsidy_rate * regulation_kw**2

    def profit(self, regulation_kw: Array) -> Array:
        """For the day, eq. (17)."""
        return (self.revenue(regulation_kw) - self.subsidy(regulation_kw)).sum(axis=-1)

    def best_under(self, cap_kw: Array | float) -> Array:
        """The most profitable plan with no hour above the cap, which must be within reach."""
        top_kw = self.price / (2 * (self.price_slope + self.subsidy_rate))
        needed_kw = self.load_kw - np.asarray(cap_kw)[..., None]
        return np.clip(np.maximum(top_kw, needed_kw), self.least_kw, self.most_kw)

    def require_reachable(self, limit_kw: float | None) -> None:
        lowest_kw = self.load_kw - self.most_kw
        hour = int(lowest_kw.argmax())
        if limit_kw is not None and lowest_kw[hour] > limit_kw + _TOLERANCE_KW:
            raise InfeasibleError(
                f"the peak limit of {limit_kw:,.0f} kW cannot be met in {hour_span(hour)}: with all the regulation on "
                f"offer the load is {lowest_kw[hour]:,.0f} kW, {lowest_kw[hour] - limit_kw:,.1f} kW too much"
            )


@dataclass(frozen=True)
class Front:
    """Plans in order of rising peak, and the one chosen."""

    plans_kw: Array
    chosen_kw: Array


def exact_front(trade: Trade, rule: Rule = "knee", limit_kw: float | None = None) -> Front:
    """The whole front, and the rule's point on it. Where that is over `limit_kw`, the best point that is not."""
    trade.require_reachable(limit_kw)
    lowest_kw, highest_kw = float(trade.peak_kw(trade.most_kw)), float(trade.peak_kw(trade.best_under(np.inf)))
    if highest_kw - lowest_kw < _TOLERANCE_KW:
        return Front(trade.best_under(highest_kw)[None], trade.best_under(highest_kw))
    plans_kw = trade.best_under(np.linspace(lowest_kw, highest_kw, FRONT_POINTS))
    cap_kw = lowest_kw if rule == "least_peak" else highest_kw
    if rule == "knee":  # profit is concave in the cap, so the distance has one minimum
        knee = minimize_scalar(
            lambda cap: _distance_from_ideal(trade, plans_kw, trade.best_under(cap)),
            bounds=(lowest_kw, highest_kw),
            method="bounded",
        )
        if not knee.success:
            raise SolverError(f"the knee of stage 1 was not found: {knee.message}")
        cap_kw = knee.x
    return Front(plans_kw, trade.best_under(cap_kw if limit_kw is None else min(cap_kw, limit_kw)))


def pick(trade: Trade, plans_kw: Array, rule: Rule, allowed: Array) -> Array:
    """The rule's choice among the `allowed` plans of a front that is known only at these points."""
    score = {
        "knee": _distance_from_ideal(trade, plans_kw, plans_kw),
        "least_peak": trade.peak_kw(plans_kw),
        "most_profit": -trade.profit(plans_kw),
    }[rule]
    return plans_kw[np.where(allowed, score, np.inf).argmin()]


def _distance_from_ideal(trade: Trade, front_kw: Array, plans_kw: Array) -> Array:
    """From the corner of least peak and most profit, with each scaled to its span along the front."""
    peaks, profits = trade.peak_kw(front_kw), trade.profit(front_kw)
    return np.hypot(
        (trade.peak_kw(plans_kw) - peaks.min()) / (np.ptp(peaks) or 1.0),
        (profits.max() - trade.profit(plans_kw)) / (np.ptp(profits) or 1.0),
    )
