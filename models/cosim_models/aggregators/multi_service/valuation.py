"""What a cluster saves under each framework, and the least fee for the substation's limit."""

from __future__ import annotations

from dataclasses import dataclass, replace

from cosim_models.aggregators.multi_service.day import BASE, FRAMEWORKS, Day, Rules
from cosim_models.aggregators.multi_service.programme import Plan, best_plan
from cosim_models.tcl.storage import Storage
from cosim_models.times import PERIOD_H


@dataclass(frozen=True)
class Outcome:
    """`unlimited` is the best plan were there no substation. `steady_gbp` is steady power at the same prices."""

    plan: Plan
    unlimited: Plan
    rewarded: bool
    base_gbp: float
    steady_gbp: float

    @property
    def least_fee_gbp(self) -> float:
        """What keeping the limit costs the aggregator, and so the least that it would accept for it."""
        return max(0.0, self.plan.cost_gbp - self.unlimited.cost_gbp)

    @property
    def fee_paid_gbp(self) -> float:
        return self.least_fee_gbp if self.rewarded else 0.0

    @property
    def net_cost_gbp(self) -> float:
        return self.plan.cost_gbp - self.fee_paid_gbp

    @property
    def saving_gbp(self) -> float:
        return self.base_gbp - self.net_cost_gbp

    @property
    def saving_percent(self) -> float:
        return 100 * self.saving_gbp / self.base_gbp

    def saving_parts_gbp(self) -> dict[str, float]:
        """Parts that add up to the saving. The first needs no flexibility: it is the market against the tariff."""
        return {
            "price_level": self.base_gbp - self.steady_gbp,
            "arbitrage": self.steady_gbp - self.plan.energy_gbp,
            **self.plan.revenue_gbp,
            "network_fee": self.fee_paid_gbp,
        }


class Valuation:
    """One cluster on one day. Frameworks with the same rules share their solutions."""

    def __init__(self, storage: Storage, day: Day) -> None:
        self.storage, self.day = storage, day
        self._plans: dict[Rules, tuple[Plan, Plan]] = {}

    def outcome(self, framework: int) -> Outcome:
        """Raises `InfeasibleError` if the cluster cannot keep the substation's limit."""
        rules = FRAMEWORKS[framework].rules
        if rules not in self._plans:
            self._plans[rules] = self._solve(rules)
        base_gbp, steady_gbp = (
            self.storage.steady_mw * PERIOD_H * float(FRAMEWORKS[which].rules.prices(self.day).sum())
            for which in (BASE, framework)
        )
        return Outcome(*self._plans[rules], FRAMEWORKS[framework].rewarded, base_gbp, steady_gbp)

    def _solve(self, rules: Rules) -> tuple[Plan, Plan]:
        unlimited = best_plan(self.storage, replace(self.day, limit_mw=None), rules)
        if self.day.limit_mw is None or (unlimited.power_mw + self.day.base_load_mw).max() <= self.day.limit_mw:
            return unlimited, unlimited
        return best_plan(self.storage, self.day, rules), unlimited
