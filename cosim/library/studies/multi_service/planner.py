"""The aggregator: it plans the day, then broadcasts the plan and any call."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import cosim
from cosim import Inputs, Outputs
from cosim.data import require_one_day
from cosim.errors import InputError
from cosim.units import nanoseconds
from cosim_models.aggregators.multi_service.day import SERVICES, Day
from cosim_models.aggregators.multi_service.frameworks import BASE, FRAMEWORKS
from cosim_models.aggregators.multi_service.programme import best_plan, find_shortfall
from cosim_models.aggregators.multi_service.valuation import Valuation
from cosim_models.times import PERIOD_S, PERIODS, clock, since_midnight_s

from . import day as inputs_of_day
from .description import Description
from .params import PlannerParams
from .tables import outcome_figures, plan_table, savings_table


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
        require_one_day(context, "the multi-service plan", PERIOD_S)
        first_s = since_midnight_s(context.start)
        self._number = BASE if params.framework == "base" else params.framework
        self._rules = FRAMEWORKS[self._number].rules
        self._day = Day(
            tariff_gbp_per_mwh=inputs_of_day.tariff_prices(params, first_s),
            market_gbp_per_mwh=inputs_of_day.market_prices(params, context.start),
            base_load_mw=np.zeros(PERIODS),
            limit_mw=params.substation_limit,
            fees_gbp_per_mwh=dict(params.fees),
            first_s=first_s,
        )
        self._call_s = inputs_of_day.call_span_s(params.call, first_s, context.step_s) if params.call else (0.0, 0.0)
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
            self._day = replace(self._day, base_load_mw=inputs_of_day.assumed_base_load_mw(self.context.start))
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
        return outcome_figures(outcome) | {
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
        savings = savings_table(day, offers, FRAMEWORKS if self.params.compare else [self._number])
        savings["chosen"] = (savings["device_class"] == cluster.name) & (savings["framework"] == self._number)
        return {
            "plan": plan_table(day, self._rules.prices(day), cluster, self._plan, self._outcome),
            "savings": savings,
        }

    def _explain_an_empty_call(self, service: str) -> None:
        begin_s, end_s = self._call_s
        when = clock(self._day.first_s + begin_s)
        if begin_s >= self.context.duration_s:
            self.notice(f"the run ends before the call for {service} response at {when}")
        elif not self._plan.sold_mw[service][int(begin_s // PERIOD_S) : math.ceil(end_s / PERIOD_S)].any():
            self.notice(f"the plan sells no {service} response at {when}, so the call asks for nothing")
