"""The planner's results as tables."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import pandas as pd

from cosim.errors import InfeasibleError
from cosim_models.aggregators.multi_service.day import Day, period_starts_s
from cosim_models.aggregators.multi_service.frameworks import FRAMEWORKS
from cosim_models.aggregators.multi_service.programme import Plan
from cosim_models.aggregators.multi_service.valuation import Outcome, Valuation
from cosim_models.arrays import Array
from cosim_models.times import clock

from .description import Description, Offer


def plan_table(day: Day, prices: Array, cluster: Description, executed: Plan, outcome: Outcome) -> pd.DataFrame:
    """A row for each period. Columns with no prefix are the executed plan's."""
    columns: dict[str, object] = {
        "time_of_day": [clock(start_s) for start_s in period_starts_s(day.first_s)],
        "price_gbp_per_mwh": prices,
        "base_load_mw": day.base_load_mw,
    }
    for prefix, plan in (("", executed), ("optimal_", outcome.plan), ("unlimited_", outcome.unlimited)):
        columns |= {f"{prefix}power_mw": plan.power_mw, f"{prefix}stored_mwh": plan.stored_mwh}
        columns |= {f"{prefix}{service}_mw": sold_mw for service, sold_mw in plan.sold_mw.items()}
    limits = ("steady_mw", "min_mw", "max_mw", "min_mwh", "max_mwh")
    return pd.DataFrame(columns | {limit: getattr(cluster.storage, limit) for limit in limits})


def savings_table(day: Day, offers: Mapping[str, Offer], frameworks: Collection[int]) -> pd.DataFrame:
    """A row for each class and framework. Where a class cannot keep the limit, `problem` says why."""
    rows = []
    for name, offer in offers.items():
        valuation = Valuation(offer.storage, day)
        for number in frameworks:
            row = {
                "device_class": name,
                "framework": number,
                "title": FRAMEWORKS[number].title,
                "devices": offer.devices,
            }
            try:
                outcome = valuation.outcome(number)
            except InfeasibleError as error:
                rows.append(row | {"problem": str(error)})
                continue
            parts = {f"{part}_gbp": value for part, value in outcome.saving_parts_gbp().items()}
            rows.append(row | outcome_figures(outcome) | parts | {"problem": ""})
    return pd.DataFrame(rows)


def outcome_figures(outcome: Outcome) -> dict[str, float]:
    return {
        "daily_cost_gbp": outcome.plan.cost_gbp,
        "least_fee_gbp": outcome.least_fee_gbp,
        "net_cost_gbp": outcome.net_cost_gbp,
        "saving_gbp": outcome.saving_gbp,
        "saving_percent": outcome.saving_percent,
    }
