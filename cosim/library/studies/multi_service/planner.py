"""The aggregator: it plans the day, then broadcasts the plan and any call."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import cosim
from cosim import Inputs, Outputs, data
from cosim.errors import InfeasibleError, InputError
from cosim.units import format_time, nanoseconds, time_of_day_s, to_unit
from cosim_models.aggregators.multi_service.day import BASE, FRAMEWORKS, SERVICES, Day, period_starts_s, two_rate_tariff
from cosim_models.aggregators.multi_service.programme import Plan, best_plan, find_shortfall
from cosim_models.aggregators.multi_service.valuation import Outcome, Valuation
from cosim_models.arrays import Array
from cosim_models.times import DAY_S, PERIOD_S, PERIODS, clock, since_midnight_s

from .description import Description, Offer
from .params import Call, PlannerParams
from .substation import ASSUMED_BASE_LOAD


class Planner(cosim.Component):
    """Plans the 24 hours from the start for a cluster of cooling devices, and broadcasts the power to draw.

    `daily_cost_gbp` is the optimum on the cluster's full storage limits. The plan that is broadcast keeps the
    controller's margin, and costs `executed_cost_gbp`.
    """

    default_step_s = 10.0
    Params = PlannerParams

    population = cosim.ConstantInput("The devices as a store. Default: 1 MW of fridge-freezers.", required=False)
    base_load_forecast_mw = cosim.ConstantInput("The substation's other load in each of 48 half hours.", required=False)
    limit_mw = cosim.ConstantOutput("The substation limit, or none.")
    reference_pu = cosim.Output("pu", "The power to draw, call included, over steady power.", shape=(), initial=1.0)
    stored_pu = cosim.Output("pu", "The planned stored energy, over steady energy.", shape=(), initial=1.0)
    planned_mw = cosim.Output("MW", "The planned power, without the call.", shape=())
    called_mw = cosim.Output("MW", "The change that is being called for; negative for a cut.", shape=())
    sold_mw = cosim.Output("MW", "The amount of each service that is sold for this half hour.")

    def setup(self) -> None:
        params, context = self.params, self.context
        data.require_one_day(context, "the multi-service plan", PERIOD_S)
        first_s = since_midnight_s(context.start)
        self._number = BASE if params.framework == "base" else params.framework
        self._rules = FRAMEWORKS[self._number].rules
        tariff, file, rate, read = params.tariff, params.market_prices, params.exchange_rate, params.read
        peak_s = time_of_day_s(tariff.peak_from), time_of_day_s(tariff.peak_until)
        prices = data.Profile(file, params.column, "GBP/MWh", options=read, exchange_rate=rate, key="market_prices")
        self._day = Day(
            tariff_gbp_per_mwh=two_rate_tariff(tariff.peak, tariff.off_peak, *peak_s, first_s),
            market_gbp_per_mwh=prices.means(context.start, PERIOD_S),
            base_load_mw=np.zeros(PERIODS),
            limit_mw=params.substation_limit,
            fees_gbp_per_mwh=dict(params.fees),
            first_s=first_s,
        )
        self._call_s = _call_span_s(params.call, first_s, context.step_s) if params.call else (0.0, 0.0)
        self.set_labels("sold_mw", SERVICES)

    def constants(self) -> Outputs:
        return {"limit_mw": self.params.substation_limit}

    def connect(self, constants: Inputs) -> None:
        if "population" in constants:
            self._cluster = Description.from_constant(constants["population"])
        else:
            self._cluster = Description.assumed()
            self.warn("nothing describes the devices (input `population`), so the plan is for 1 MW of fridge-freezers")
        if "base_load_forecast_mw" in constants:
            self._day = replace(self._day, base_load_mw=np.asarray(constants["base_load_forecast_mw"], dtype=float))
        elif self._day.limit_mw is not None:
            assumed_mw = data.Profile(ASSUMED_BASE_LOAD).means(self.context.start, PERIOD_S)
            self._day = replace(self._day, base_load_mw=assumed_mw)
            self.warn("nothing forecasts the base load (input `base_load_forecast_mw`), so the bundled one is assumed")
        if self._rules.flexible and (shortfall := find_shortfall(self._cluster.usable, self._day)):
            margin_alone = find_shortfall(self._cluster.storage, self._day) is None
            hint = " The full store could keep the limit: the controller's margin is what prevents it."
            raise InputError(f"{shortfall}{hint if margin_alone else ''}", key="substation_limit")

    def open(self) -> None:
        self._outcome = Valuation(self._cluster.storage, self._day).outcome(self._number)
        self._plan = best_plan(self._cluster.usable, self._day, self._rules, firm=True)
        self._sold_mw = np.column_stack(list(self._plan.sold_mw.values()))
        if self.params.call:
            self._explain_an_empty_call(self.params.call.service)

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        period, into_ns = divmod(nanoseconds(time_s), nanoseconds(PERIOD_S))
        plan, store, called_mw = self._plan, self._cluster.usable, 0.0
        if self._call_s[0] <= time_s < self._call_s[1]:
            service = self.params.call.service
            called_mw += SERVICES[service].sign * plan.sold_mw[service][period]
        planned_mw = plan.power_mw[period]
        return {
            "reference_pu": (planned_mw + called_mw) / store.steady_mw,
            "stored_pu": store.next_mwh(plan.stored_mwh[period], planned_mw, into_ns / 3600e9) / store.steady_mwh,
            "planned_mw": planned_mw,
            "called_mw": called_mw,
            "sold_mw": self._sold_mw[period],
        }

    def metrics(self) -> Mapping[str, Any]:
        outcome = self._outcome
        return _outcome_figures(outcome) | {
            "base_cost_gbp": outcome.base_gbp,
            "price_level_saving_gbp": outcome.saving_parts_gbp()["price_level"],
            "response_revenue_gbp": sum(outcome.plan.revenue_gbp.values()),
            "executed_cost_gbp": self._plan.cost_gbp,
            "executed_revenue_gbp": sum(self._plan.revenue_gbp.values()),
            "margin_cost_gbp": self._plan.cost_gbp - outcome.plan.cost_gbp,
        }

    def tables(self) -> Mapping[str, pd.DataFrame]:
        cluster, day = self._cluster, self._day
        offers = cluster.offers if self.params.compare else {cluster.name: cluster.offers[cluster.name]}
        savings = _savings_table(day, offers, FRAMEWORKS if self.params.compare else [self._number])
        savings["chosen"] = (savings["device_class"] == cluster.name) & (savings["framework"] == self._number)
        return {
            "plan": _plan_table(day, self._rules.prices(day), cluster, self._plan, self._outcome),
            "savings": savings,
        }

    def _explain_an_empty_call(self, service: str) -> None:
        begin_s, end_s = self._call_s
        when = clock(self._day.first_s + begin_s)
        if begin_s >= self.context.duration_s:
            self.notice(f"the run ends before the call for {service} response at {when}")
        elif not self._plan.sold_mw[service][int(begin_s // PERIOD_S) : math.ceil(end_s / PERIOD_S)].any():
            self.notice(f"the plan sells no {service} response at {when}, so the call asks for nothing")


def _call_span_s(call: Call, first_s: float, step_s: float) -> tuple[float, float]:
    """When the call begins and ends, from the start."""
    with InputError.at("call", "at"):
        by_clock = isinstance(call.at, str) and ":" in call.at
        begin_s = (time_of_day_s(str(call.at)) - first_s) % DAY_S if by_clock else to_unit(call.at, "s")
        if not 0 <= begin_s < DAY_S:
            raise InputError("is outside the planned day")
        if nanoseconds(begin_s) % nanoseconds(step_s):
            raise InputError(f"falls between two steps, which are {format_time(step_s)} apart")
    duration_s = SERVICES[call.service].duration_s
    if nanoseconds(duration_s) % nanoseconds(step_s):
        raise InputError(f"must divide the {duration_s:g} s for which {call.service} response is called", key="step")
    return begin_s, begin_s + duration_s


def _plan_table(day: Day, prices: Array, cluster: Description, executed: Plan, outcome: Outcome) -> pd.DataFrame:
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


def _savings_table(day: Day, offers: Mapping[str, Offer], frameworks: Collection[int]) -> pd.DataFrame:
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
            rows.append(row | _outcome_figures(outcome) | parts | {"problem": ""})
    return pd.DataFrame(rows)


def _outcome_figures(outcome: Outcome) -> dict[str, float]:
    return {
        "daily_cost_gbp": outcome.plan.cost_gbp,
        "least_fee_gbp": outcome.least_fee_gbp,
        "net_cost_gbp": outcome.net_cost_gbp,
        "saving_gbp": outcome.saving_gbp,
        "saving_percent": outcome.saving_percent,
    }
