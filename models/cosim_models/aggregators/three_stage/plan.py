"""The three stages in turn, and the strategies that the paper holds them against (sections 4, 5.2 and 5.3)."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Literal

import numpy as np

from cosim_models.aggregators.three_stage.feeder import Feeder, Flows
from cosim_models.aggregators.three_stage.following import Following, followable_shares, followable_totals
from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.aggregators.three_stage.metaheuristics import Search, nsga2_front, swarm_offsets, swarm_shares
from cosim_models.aggregators.three_stage.response import Responses
from cosim_models.aggregators.three_stage.settlement import Batteries, Settlement, settle
from cosim_models.aggregators.three_stage.stage1_pareto import Front, Rule, Trade, exact_front
from cosim_models.aggregators.three_stage.stage2_shares import HourOnFeeder, VoltageLimits, clear_market
from cosim_models.aggregators.three_stage.stage3_exact import least_discomfort
from cosim_models.aggregators.three_stage.stage3_problem import (
    Choice,
    Fit,
    UnmetFitError,
    equal_groups,
    fitting_ratio,
    reference_curves,
)
from cosim_models.errors import InfeasibleError, SolverError
from cosim_models.times import HOURS

Strategy = Literal["three_stage", "market", "two_stage"]


@dataclass(frozen=True)
class Study:
    """What is known the day before. Curves are hourly."""

    names: list[str]
    responses: Responses
    feeder: Feeder
    base_kw: Array
    solar_kw: Array
    price: Array | None = None  # CNY/kWh before regulation, in place of eq. (14)

    @cached_property
    def baseline_kw(self) -> Array:
        """By aggregator and hour, with no offsets."""
        return self.responses.load_kw(0)

    @cached_property
    def range_kw(self) -> Array:
        return self.responses.range_kw()

    def flows(self, shed_kw: Array | float) -> Flows:
        """A row for each hour."""
        return self.feeder.solve(self.base_kw, self.solar_kw, (self.baseline_kw - shed_kw).T)

    def hours(self, limits: VoltageLimits) -> list[HourOnFeeder]:
        loads_kw = list(zip(self.base_kw, self.solar_kw, self.baseline_kw.T, strict=True))
        return [HourOnFeeder(h, self.feeder, loads_kw[h], self.range_kw[:, h], limits) for h in self.responses.window]


@dataclass(frozen=True)
class Settings:
    """The paper's values. A stage with a `Search` uses the paper's solver."""

    strategy: Strategy = "three_stage"
    price_slope: float = 8.25e-5
    price_intercept: float = 0.2
    subsidy_rate: float = 4.5e-4
    peak_net_of_solar: bool = False
    rule: Rule = "knee"
    peak_limit_kw: float | None = None
    limits: VoltageLimits = field(default_factory=VoltageLimits)
    min_share: float = 0.0
    followable: bool = True
    bids: dict[str, tuple[float, float]] = field(default_factory=dict)  # CNY/kWh at 0 kW, and its rise for each kW
    least_ratio: float = 0.9
    fit_on: Literal["load", "regulation"] = "load"
    groups: int | None = None
    time_limit_s: float = 20.0
    battery: bool = True
    battery_price: float = 0.2
    battery_efficiency: float = 1.0
    stage_1: Search | None = None
    stage_2: Search | None = None
    stage_3: Search | None = None


@dataclass(frozen=True)
class Allocation:
    """The result of stages 1 and 2. `shares_kw` is by aggregator and hour."""

    trade: Trade
    front: Front
    regulation_kw: Array  # the front's chosen plan, or the nearest that can be followed
    shares_kw: Array


@dataclass(frozen=True)
class Plan:
    """Arrays by aggregator, then hour, but for the `offsets` and `contribution_kwh` of each device."""

    allocation: Allocation
    offsets: Array
    shed_kw: Array  # expected of the devices
    discomfort: Array
    bounds: list[int | None]
    unmet: list[str]
    load_ratio: Array
    regulation_ratio: Array
    contribution_kwh: Array
    batteries: Batteries
    money: Settlement


def make_plan(study: Study, settings: Settings) -> Plan:
    plan = complete(study, settings, allocate(study, settings))
    if plan.unmet:
        raise InfeasibleError(plan.unmet[0])
    return plan


def make_trade(study: Study, settings: Settings) -> Trade:
    """The problem of stage 1."""
    load_kw = study.base_kw + study.baseline_kw.sum(axis=0)
    price = settings.price_slope * load_kw + settings.price_intercept if study.price is None else study.price
    least_kw, most_kw = np.zeros(HOURS), study.range_kw.sum(axis=0)
    if settings.strategy == "two_stage":
        # Voltage couples only the shares of one hour, so merging the stages just narrows each hour's bounds.
        for hour in study.hours(settings.limits):
            least_kw[hour.hour], most_kw[hour.hour] = hour.placeable_kw()
    counted_kw = load_kw - study.solar_kw * settings.peak_net_of_solar
    return Trade(counted_kw, price, settings.price_slope, settings.subsidy_rate, least_kw, most_kw)


def make_front(trade: Trade, settings: Settings) -> Front:
    if settings.stage_1:
        return nsga2_front(trade, settings.rule, settings.peak_limit_kw, settings.stage_1)
    return exact_front(trade, settings.rule, settings.peak_limit_kw)


def make_followable(study: Study, settings: Settings, trade: Trade, chosen_kw: Array) -> Array:
    """The nearest plan with no higher peak that the devices can follow."""
    window, regulation_kw = study.responses.window, chosen_kw.copy()
    least_kw = np.clip(trade.load_kw - trade.peak_kw(chosen_kw), trade.least_kw, chosen_kw)
    split, following = partial(_plain_shares, study, settings), make_following(study, settings)
    regulation_kw[window] = followable_totals(
        chosen_kw[window], least_kw[window], trade.most_kw[window], split, following
    )
    return regulation_kw


def _plain_shares(study: Study, settings: Settings, totals_kw: Array) -> Array:
    """By hour of the window and aggregator, with no regard to the network: by the market, or else pro rata."""
    range_kw = study.range_kw[:, study.responses.window].T
    if settings.strategy != "market":
        return totals_kw[:, None] * range_kw / np.maximum(range_kw.sum(axis=1, keepdims=True), 1e-9)
    bids = np.array([settings.bids.get(name, assumed_bid(position)) for position, name in enumerate(study.names)])
    return np.array([clear_market(total, own_kw, *bids.T) for total, own_kw in zip(totals_kw, range_kw, strict=True)])


def make_shares(study: Study, settings: Settings, regulation_kw: Array) -> Array:
    window = study.responses.window
    share_out = _plain_shares if settings.strategy == "market" else _shares_on_feeder
    shares = share_out(study, settings, regulation_kw[window])
    shares_kw = np.zeros_like(study.range_kw)
    shares_kw[:, window] = np.where(shares > 1e-6, shares, 0.0).T
    return shares_kw


def _shares_on_feeder(study: Study, settings: Settings, totals_kw: Array) -> Array:
    hours, by_losses = study.hours(settings.limits), settings.strategy == "three_stage"
    totals = list(zip(hours, totals_kw, strict=True))
    floors_kw = np.array([hour.floors_kw(total_kw, settings.min_share * by_losses) for hour, total_kw in totals])
    following = make_following(study, settings) if settings.followable else None
    if not by_losses:
        best_kw = np.array([hour.nearest_pro_rata(total_kw) for hour, total_kw in totals])
    elif settings.stage_2:
        return swarm_shares(hours, totals_kw, floors_kw, following, settings.stage_2)
    else:
        best_kw = np.array([hour.least_losses(total_kw, settings.min_share) for hour, total_kw in totals])
    return followable_shares(hours, best_kw, floors_kw, following, least_losses=by_losses) if following else best_kw


def make_following(study: Study, settings: Settings) -> Following:
    on_load, grouped = settings.fit_on == "load", bool(settings.groups)
    return Following.of(study.responses, settings.least_ratio, on_load=on_load, grouped=grouped)


def assumed_bid(position: int) -> tuple[float, float]:
    """Fig. 9's curves are not printed. As in the paper's result, the first aggregator is the cheapest."""
    return 0.2 * (position + 1), 1e-3


def allocate(study: Study, settings: Settings) -> Allocation:
    trade = make_trade(study, settings)
    front = make_front(trade, settings)
    regulation_kw = make_followable(study, settings, trade, front.chosen_kw) if settings.followable else front.chosen_kw
    return Allocation(trade, front, regulation_kw, make_shares(study, settings, regulation_kw))


def make_fits(study: Study, settings: Settings, shares_kw: Array) -> list[Fit]:
    """Each aggregator's problem in stage 3, with a member for each device."""
    responses, window = study.responses, study.responses.window
    reference_kw = _references(study, shares_kw)[settings.fit_on]
    fits = []
    for owner, (wanted_kw, own_kw) in enumerate(zip(shares_kw[:, window], reference_kw, strict=True)):
        shed_kw = responses.shed_kw(responses.devices.owner == owner)
        fits.append(Fit(shed_kw, np.ones(len(shed_kw), int), wanted_kw, own_kw, settings.least_ratio, window.start))
    return fits


def _references(study: Study, shares_kw: Array) -> dict[str, Array]:
    baseline_kw, shares_kw = study.baseline_kw[:, study.responses.window], shares_kw[:, study.responses.window]
    curves_kw = {"load": baseline_kw - shares_kw, "regulation": shares_kw}
    return {name: reference_curves(own_kw, baseline_kw) for name, own_kw in curves_kw.items()}


def choose_offsets(fit: Fit, power_kw: Array, settings: Settings) -> tuple[Choice, str]:
    """An offset for each device of one aggregator. If none fit: the closest, and by how much they miss."""
    member = np.arange(len(power_kw))
    if settings.groups:
        member = equal_groups(power_kw, settings.groups)  # section 5.3
        fit = fit.grouped(member)
    try:
        choice = (
            swarm_offsets(fit, settings.stage_3) if settings.stage_3 else least_discomfort(fit, settings.time_limit_s)
        )
    except UnmetFitError as error:
        return Choice(error.closest[member], None), str(error)
    return Choice(choice.offsets[member], choice.bound), ""


def complete(study: Study, settings: Settings, allocation: Allocation) -> Plan:
    """Stage 3, the batteries and the money. The plan is sound only if nothing is `unmet`."""
    responses, shares_kw = study.responses, allocation.shares_kw
    devices = responses.devices
    offsets, contribution_kwh = np.zeros(len(devices), dtype=int), np.zeros(len(devices))
    bounds, unmet = [], []
    for owner, fit in enumerate(make_fits(study, settings, shares_kw)):
        own = devices.owner == owner
        try:
            choice, problem = choose_offsets(fit, devices.power_kw[own], settings)
        except SolverError as error:
            raise type(error)(f"{study.names[owner]}: {error}") from None
        unmet += [f"{study.names[owner]}: {problem}"] * bool(problem)
        offsets[own] = choice.offsets
        contribution_kwh[own] = fit.shed_kw[np.arange(own.sum()), choice.offsets].sum(axis=1).clip(min=0.0)
        bounds.append(choice.bound)
    shed_kw = study.baseline_kw - responses.load_kw(offsets)
    miss_kw, references = shed_kw - shares_kw, _references(study, shares_kw)
    batteries = Batteries(miss_kw * settings.battery, settings.battery_efficiency)
    return Plan(
        allocation=allocation,
        offsets=offsets,
        shed_kw=shed_kw,
        discomfort=devices.by_owner(offsets**2).astype(int),
        bounds=bounds,
        unmet=unmet,
        load_ratio=np.array(list(map(fitting_ratio, miss_kw, references["load"]))),
        regulation_ratio=np.array(list(map(fitting_ratio, miss_kw, references["regulation"]))),
        contribution_kwh=contribution_kwh,
        batteries=batteries,
        money=settle(
            allocation.trade, shares_kw, batteries.output_kwh, settings.battery_price, devices.owner, contribution_kwh
        ),
    )
