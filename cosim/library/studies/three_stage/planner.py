"""The aggregators' plan for the day, and its dispatch."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import cosim
from cosim import Inputs, Outputs
from cosim.errors import InfeasibleError, InputError, SolverError, import_extra, suggest
from cosim_models.aggregators.three_stage.hours import block_means
from cosim_models.aggregators.three_stage.response import simulate_responses
from cosim_models.rooms.population import AirConditioners
from cosim_models.times import HOUR_S, hour_span

from .comparison import compare, confirm_with_pandapower
from .day import DEFAULT_STEP_S, Day, require_day_from_midnight
from .devices import Devices
from .network import Network, feeder_from_description
from .plan import Allocation, Study, allocate, complete, make_following, make_trade
from .plan_params import PlannerParams
from .plan_tables import plan_metrics, plan_tables

MAX_PLANNED_DEVICES = 300_000
MAX_CHECKED_DEVICE_DAYS = 100_000  # simulating more would hold up `cosim check`
_MAX_SWARM_VALUES = 50_000_000
_STAND_INS: dict[str, tuple[type[cosim.Component], str]] = {
    "forecast": (Day, "the bundled hot day"),
    "population": (Devices, "the paper's 3,000 air conditioners"),
    "model": (Network, "the paper's network and buses"),
}
_BRIEF_S = 0.2  # for each aggregator in stage 3, whose proof of least discomfort is left to the run


class Planner(cosim.Component):
    """A day's plan for aggregators of air conditioners, in three stages (Fan et al. 2023).

    It chooses each hour's regulation by peak load and profit, shares it out for least losses, and gives each device a
    whole number of degrees. It plans once, before the day, and then sends set points and battery power on schedule.
    """

    default_step_s = DEFAULT_STEP_S
    Params = PlannerParams

    forecast = cosim.ConstantInput("The day, as `day_forecast` describes it.", required=False)
    population = cosim.ConstantInput("The devices, as `air_conditioners` describes them.", required=False)
    model = cosim.ConstantInput("The network, as `aggregator_feeder` describes it.", required=False)
    offset_c = cosim.Output("delta_degC", "Rise of each device's set point.", initial=0.0, record=False)
    request_mw = cosim.Output("MW", "Each aggregator's promised change of load: negative for a cut.", initial=0.0)
    battery_mw = cosim.Output("MW", "Each aggregator's battery, positive when charging.", initial=0.0)

    def setup(self) -> None:
        require_day_from_midnight(self.context)
        for stage in self.params.solver.searches:
            with InputError.at("solver", stage):
                import_extra("pymoo", "search")

    def connect(self, constants: Inputs) -> None:
        self._forecast, population, network = (constants.get(port) or self._stand_in(port) for port in _STAND_INS)
        self._names = list(population["names"])
        self._devices = AirConditioners(**{key: np.asarray(values) for key, values in population["devices"].items()})
        self._check_sizes()
        if unknown := [name for name in self.params.bids if name not in self._names]:
            raise InputError(f"no such aggregator.{suggest(unknown[0], self._names)}", key=("bids", unknown[0]))
        if unplaced := [name for name in self._names if name not in network["buses"]]:
            raise InputError(
                f'the network has no buses for aggregator "{unplaced[0]}". Add it to the network\'s `buses`'
            )
        self._network = network | {"buses": {name: network["buses"][name] for name in self._names}}
        self.set_shape("offset_c", len(self._devices))
        self.set_labels("request_mw", self._names)
        self.set_labels("battery_mw", self._names)
        self._returns_s = self.params.end + self.params.release * self.rng.random(len(self._devices))
        self._seed = int(self.rng.integers(2**31))
        self._allocation: Allocation | None = None
        self._check_limits()

    def open(self) -> None:
        study, params = self.study, self.params
        plan = self._plan = complete(study, params, self._allocation or allocate(study, params))
        if plan.unmet:
            raise InfeasibleError(plan.unmet[0])
        reference = feeder_from_description(self._network, by_pandapower=True)
        differences = confirm_with_pandapower(study, reference, plan.allocation.shares_kw)
        self._tables = plan_tables(study, plan, compare(study, params, plan) if params.compare else {})
        self._metrics = plan_metrics(study, plan)
        self._metrics["pandapower_difference_pu"], self._metrics["pandapower_difference_kw"] = differences
        self._tell_of_weaknesses()
        shares_kw = plan.allocation.shares_kw[:, params.window].T
        held = params.followable and params.strategy == "three_stage"
        if held and make_following(study, params).shortfall(shares_kw) > 0:
            self.warn("the fitting ratio is barely within reach, so the shares are for the best fit, not least losses")

    @cached_property
    def study(self) -> Study:
        """What is known the day before, with every device's response simulated."""
        params, day = self.params, self._forecast
        outdoor_c, price = np.asarray(day["outdoor_c"], float), day.get("price_cny_per_kwh")
        return Study(
            self._names,
            simulate_responses(
                self._devices, outdoor_c, params.window, params.max_offset, params.simulated_days, self.rng
            ),
            feeder_from_description(self._network),
            1e3 * block_means(day["base_load_mw"]),
            1e3 * block_means(day["solar_mw"]),
            None if price is None else block_means(price),
            self._seed,
        )

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        plan, hour = self._plan, int(time_s // HOUR_S)
        return {
            "offset_c": plan.offsets * ((self.params.begin <= time_s) & (time_s < self._returns_s)),
            "request_mw": 0.0 - plan.allocation.shares_kw[:, hour] / 1e3,
            "battery_mw": plan.batteries.power_kw[:, hour] / 1e3,
        }

    def metrics(self) -> Mapping[str, Any]:
        return self._metrics

    def tables(self) -> Mapping[str, pd.DataFrame]:
        return self._tables

    def _stand_in(self, port: str) -> Any:
        kind, what = _STAND_INS[port]
        self.warn(f'nothing is linked to "{port}", so the plan is for {what}')
        return kind.create({}, replace(self.context, name=f"{self.context.name}.{port}")).constants()[port]

    def _check_sizes(self) -> None:
        params, count = self.params, len(self._devices)
        if count > MAX_PLANNED_DEVICES:
            raise InputError(f"{count:,} devices are over the limit of {MAX_PLANNED_DEVICES:,} that it plans for")
        if params.min_share * len(self._names) > 1 + 1e-9:
            raise InputError(f"{len(self._names)} aggregators cannot each have that much", key="min_share")
        swarm = params.solver.population * np.bincount(self._devices.owner).max() * len(params.window)
        if params.solver.stage_3 == "pso" and not params.groups and swarm > _MAX_SWARM_VALUES:
            raise InputError("so large a swarm over so many devices would not fit in memory", key="solver.population")

    def _check_limits(self) -> None:
        params, day = self.params, self._forecast
        if len(self._devices) * params.simulated_days <= MAX_CHECKED_DEVICE_DAYS:
            self._allocation = _feasible_allocation(self.study, params)
            return
        other_mw = block_means(day["base_load_mw"]) - (block_means(day["solar_mw"]) if params.peak_of == "grid" else 0)
        if params.peak_limit and other_mw.max() > params.peak_limit:
            raise InputError(
                f"the peak limit of {params.peak_limit:g} MW cannot be met in {hour_span(int(other_mw.argmax()))}: "
                f"the other load alone is {other_mw.max():.4g} MW",
                key="peak_limit",
            )
        self.notice("with so many devices and simulated days, only the run shows whether the plan's limits can be met")

    def _tell_of_weaknesses(self) -> None:
        params, metrics, hours = self.params, self._metrics, self._tables["hours"]
        if not metrics["promised_kwh"]:
            why = "no hour's price pays for it" if hours.range_kw.any() else "the devices have nothing to shed"
            self.warn(f"the plan has no regulation: {why}")
        if metrics["profit_cny"] != metrics["front_profit_cny"]:
            self.notice(
                "with one offset for the day the devices cannot follow stage 1's best plan, so it is adjusted: "
                f"a profit of {metrics['profit_cny']:,.0f} CNY against {metrics['front_profit_cny']:,.0f}"
            )
        if metrics["profit_cny"] < 0:
            self.notice("the plan loses money: the price does not pay the subsidy for so low a peak")
        for own in self._tables["aggregators"].itertuples():
            if own.promised_kwh and not own.discomfort:
                self.notice(
                    f"{own.aggregator} promises {own.promised_kwh:,.0f} kWh, but meets the fitting ratio without "
                    "moving any set point. Raise fitting_ratio, or set fit_on to regulation"
                )
            if own.discomfort_bound < own.discomfort:
                self.warn(
                    f"{own.aggregator}'s discomfort of {own.discomfort} was not proved the least within "
                    f"solver.time_limit. The least is {own.discomfort_bound:.0f} or more"
                )
        if unsolved := list(hours.hour[hours.min_voltage_pu.isna()]):
            self.warn(f"the power flow of the planned load has no solution in {hour_span(unsolved[0])}")
        too_low = metrics["planned_min_voltage_pu"] < (params.min_voltage or 0) - 1e-6
        if too_low or metrics["planned_voltage_change_percent"] > 100 * params.max_voltage_change + 1e-4:
            self.warn("the market takes no account of voltage, and its shares break the voltage limit")


def _feasible_allocation(study: Study, params: PlannerParams) -> Allocation | None:
    """Refuse limits that no plan meets, blaming the parameter that sets each.

    It gives stages 1 and 2, unless a search makes them: that is slow, and its failure would prove nothing.
    """
    try:
        hours = [] if params.strategy == "market" else study.hours(params)
    except SolverError as error:  # the network cannot carry the load before any regulation
        raise InputError(str(error)) from None
    try:
        for hour in hours:
            hour.safest(None, 0 * hour.range_kw)
    except InfeasibleError as error:  # with no regulation no voltage moves, so only the floor can fail here
        raise InputError(str(error), key="min_voltage") from None
    try:
        make_trade(study, params).require_reachable(params.peak_limit_kw)
    except InfeasibleError as error:
        raise InputError(str(error), key="peak_limit") from None
    if params.solver.stage_1 == "nsga2" or params.solver.stage_2 == "pso":
        return None
    try:
        allocation = allocate(study, params)
    except InfeasibleError as error:
        raise InputError(str(error), key=_limit_at_fault(study, params)) from None
    with suppress(SolverError):  # undecided in so short a time
        if unmet := complete(study, params.solved_by(stage_3="exact", time_limit=_BRIEF_S), allocation).unmet:
            raise InputError(unmet[0], key="fitting_ratio")
    return allocation


def _limit_at_fault(study: Study, params: PlannerParams) -> str:
    for key, no_limit in (("min_share", 0.0), ("min_voltage", None)):
        if getattr(params, key):
            with suppress(SolverError):
                allocate(study, params.but(**{key: no_limit}))
                return key
    return "max_voltage_change"
