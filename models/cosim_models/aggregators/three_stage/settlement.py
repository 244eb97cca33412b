"""The battery, who is paid what, and fairness: Fan et al. 2023, eq. (31) to (33) and Table 3."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.aggregators.three_stage.stage1_pareto import Trade


@dataclass(frozen=True)
class Batteries:
    """The smallest battery, for each aggregator, that follows `power_kw` (by aggregator and hour; charging > 0)."""

    power_kw: Array
    efficiency: float = 1.0  # each way

    @property
    def rated_kw(self) -> Array:
        return np.abs(self.power_kw).max(axis=1)

    @property
    def output_kwh(self) -> Array:
        return np.maximum(-self.power_kw, 0.0).sum(axis=1)

    @property
    def stored_kwh(self) -> Array:
        """At the start of each hour and the end of the day, from the least first charge that will do."""
        gain_kwh = np.where(self.power_kw > 0, self.power_kw * self.efficiency, self.power_kw / self.efficiency)
        level_kwh = np.pad(gain_kwh.cumsum(axis=1), ((0, 0), (1, 0)))
        return level_kwh - level_kwh.min(axis=1, keepdims=True)

    @property
    def capacity_kwh(self) -> Array:
        return self.stored_kwh.max(axis=1)


@dataclass(frozen=True)
class Settlement:
    """CNY for each aggregator, and for each user. The subsidy is the sum of the last three."""

    profit: Array
    subsidy: Array
    battery_income: Array
    unclaimed: Array  # where none of an aggregator's users sheds anything
    user_subsidy: Array


def settle(
    trade: Trade, shares_kw: Array, battery_kwh: Array, battery_price: float, owner: Array, contribution_kwh: Array
) -> Settlement:
    """Each hour's money follows the hour's shares. The battery is paid out of the subsidy, as in Table 3."""
    total_kw = shares_kw.sum(axis=0)
    part = _portion(shares_kw, total_kw)
    subsidy = part @ trade.subsidy(total_kw)
    battery_income = np.minimum(battery_price * battery_kwh, subsidy)
    pool = subsidy - battery_income
    contributed_kwh = np.bincount(owner, contribution_kwh)
    return Settlement(
        profit=part @ trade.revenue(total_kw) - subsidy,
        subsidy=subsidy,
        battery_income=battery_income,
        unclaimed=np.where(contributed_kwh > 0, 0.0, pool),
        user_subsidy=pool[owner] * _portion(contribution_kwh, contributed_kwh[owner]),
    )


def gini(values: Array) -> float:
    """Eq. (33): 0 for equal values, and 1 - 1/n where one of n has everything."""
    total = values.sum()
    return float(np.abs(values[:, None] - values).sum() / (2 * len(values) * total)) if total else 0.0


def _portion(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)
