"""The three stages in turn, and the strategies that the paper holds them against (sections 4, 5.2 and 5.3)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cosim.errors import SolverError
from cosim_models.aggregators.three_stage.feeder import Feeder, Flows
from cosim_models.aggregators.three_stage.following import Following, followable_shares, followable_totals
from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.aggregators.three_stage.metaheuristics import Search, nsga2_front, swarm_offsets, swarm_shares
from cosim_models.aggregators.three_stage.response import Responses
from cosim_models.aggregators.three_stage.settlement import Batteries, Settlement, settle
from cosim_models.aggregators.three_stage.stage1_pareto import Front, Trade, exact_front
from cosim_models.aggregators.three_stage.stage2_shares import HourOnFeeder, VoltageLimits, clear_market
from cosim_models.aggregators.three_stage.stage3_offsets import (
    Choice,
    Fit,
    UnmetFitError,
    equal_groups,
    fitting_ratio,
    least_discomfort,
    reference_curves,
)
from cosim_models.times import HOURS

from .plan_params import PlannerParams


@dataclass(frozen=True)
class Study:
    """What is known the day before. Curves are hourly."""

    names: list[str]
    responses: Responses
    feeder: Feeder
    base_kw: Array
    solar_kw: Array
    price: Array | None  # CNY/kWh before regulation, in place of eq. (14)
    seed: int  # of the searches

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

    def voltage_change_percent(self, shares_kw: Array) -> Array:
        """Eq. (23), by hour of the window and bus."""
        return 100 * (self.flows(shares_kw).vm_pu / self.flows(0.0).vm_pu - 1)[self.responses.window]

    def search(self, params: PlannerParams) -> Search:
        return Search(params.solver.population, params.solver.generations, self.seed)

    def hours(self, params: PlannerParams) -> list[HourOnFeeder]:
        limits = VoltageLimits(params.max_voltage_change, params.min_voltage)
        loads_kw = list(zip(self.base_kw, self.solar_kw, self.baseline_kw.T, strict=True))
        return [HourOnFeeder(h, self.feeder, loads_kw[h], self.range_kw[:, h], limits) for h in self.responses.window]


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


def make_trade(study: Study, params: PlannerParams) -> Trade:
    """The problem of stage 1."""
    load_kw = study.base_kw + study.baseline_kw.sum(axis=0)
    price = params.price_slope * load_kw + params.price_intercept if study.price is None else study.price
    least_kw, most_kw = np.zeros(HOURS), study.range_kw.sum(axis=0)
    if params.strategy == "two_stage":
        # Voltage couples only the shares of one hour, so merging the stages just narrows each hour's bounds.
        for hour in study.hours(params):
            least_kw[hour.hour], most_kw[hour.hour] = hour.placeable_kw()
    counted_kw = load_kw - study.solar_kw if params.peak_of == "grid" else load_kw
    return Trade(counted_kw, price, params.price_slope, params.subsidy_rate, least_kw, most_kw)


def make_front(study: Study, trade: Trade, params: PlannerParams) -> Front:
    if params.solver.stage_1 == "nsga2":
        return nsga2_front(trade, params.rule, params.peak_limit_kw, study.search(params))
    return exact_front(trade, params.rule, params.peak_limit_kw)


def make_followable(study: Study, params: PlannerParams, trade: Trade, chosen_kw: Array) -> Array:
    """The nearest plan with no higher peak that the devices can follow."""
    window, regulation_kw = study.responses.window, chosen_kw.copy()
    least_kw = np.clip(trade.load_kw - trade.peak_kw(chosen_kw), trade.least_kw, chosen_kw)
    split, following = partial(_plain_shares, study, params), make_following(study, params)
    regulation_kw[window] = followable_totals(
        chosen_kw[window], least_kw[window], trade.most_kw[window], split, following
    )
    return regulation_kw


def _plain_shares(study: Study, params: PlannerParams, totals_kw: Array) -> Array:
    """By hour of the window and aggregator, with no regard to the network: by the market, or else pro rata."""
    range_kw = study.range_kw[:, study.responses.window].T
    if params.strategy != "market":
        return totals_kw[:, None] * range_kw / np.maximum(range_kw.sum(axis=1, keepdims=True), 1e-9)
    # Fig. 9's curves are not printed. As in the paper's result, the first aggregator is the cheapest.
    assumed = {name: (0.2 * rank, 1e-3) for rank, name in enumerate(study.names, 1)}
    bids = assumed | {name: (bid.price, bid.slope) for name, bid in params.bids.items()}
    curves = np.array([bids[name] for name in study.names]).T
    return np.array([clear_market(total, own_kw, *curves) for total, own_kw in zip(totals_kw, range_kw, strict=True)])


def make_shares(study: Study, params: PlannerParams, regulation_kw: Array) -> Array:
    window = study.responses.window
    share_out = _plain_shares if params.strategy == "market" else _shares_on_feeder
    shares = share_out(study, params, regulation_kw[window])
    shares_kw = np.zeros_like(study.range_kw)
    shares_kw[:, window] = np.where(shares > 1e-6, shares, 0.0).T
    return shares_kw


def _shares_on_feeder(study: Study, params: PlannerParams, totals_kw: Array) -> Array:
    hours, by_losses = study.hours(params), params.strategy == "three_stage"
    totals, min_share = list(zip(hours, totals_kw, strict=True)), params.min_share if by_losses else 0.0
    floors_kw = np.array([hour.floors_kw(total_kw, min_share) for hour, total_kw in totals])
    following = make_following(study, params) if params.followable else None
    if not by_losses:
        best_kw = np.array([hour.nearest_pro_rata(total_kw) for hour, total_kw in totals])
    elif params.solver.stage_2 == "pso":
        return swarm_shares(hours, totals_kw, floors_kw, following, study.search(params))
    else:
        best_kw = np.array([hour.least_losses(total_kw, min_share) for hour, total_kw in totals])
    return followable_shares(hours, best_kw, floors_kw, following, least_losses=by_losses) if following else best_kw


def make_following(study: Study, params: PlannerParams) -> Following:
    on_load, grouped = params.fit_on == "load", bool(params.groups)
    return Following.of(study.responses, params.fitting_ratio, on_load=on_load, grouped=grouped)


def allocate(study: Study, params: PlannerParams) -> Allocation:
    trade = make_trade(study, params)
    front = make_front(study, trade, params)
    regulation_kw = make_followable(study, params, trade, front.chosen_kw) if params.followable else front.chosen_kw
    return Allocation(trade, front, regulation_kw, make_shares(study, params, regulation_kw))


def make_fits(study: Study, params: PlannerParams, shares_kw: Array) -> list[Fit]:
    """Each aggregator's problem in stage 3, with a member for each device."""
    responses, window = study.responses, study.responses.window
    reference_kw = _references(study, shares_kw)[params.fit_on]
    fits = []
    for owner, (wanted_kw, own_kw) in enumerate(zip(shares_kw[:, window], reference_kw, strict=True)):
        shed_kw = responses.shed_kw(responses.devices.owner == owner)
        fits.append(Fit(shed_kw, np.ones(len(shed_kw), int), wanted_kw, own_kw, params.fitting_ratio, window.start))
    return fits


def _references(study: Study, shares_kw: Array) -> dict[str, Array]:
    baseline_kw, shares_kw = study.baseline_kw[:, study.responses.window], shares_kw[:, study.responses.window]
    curves_kw = {"load": baseline_kw - shares_kw, "regulation": shares_kw}
    return {name: reference_curves(own_kw, baseline_kw) for name, own_kw in curves_kw.items()}


def choose_offsets(study: Study, params: PlannerParams, fit: Fit, power_kw: Array) -> tuple[Choice, str]:
    """An offset for each device of one aggregator. If none fit: the closest, and by how much they miss."""
    member = np.arange(len(power_kw))
    if params.groups:
        member = equal_groups(power_kw, params.groups)  # section 5.3
        fit = fit.grouped(member)
    try:
        if params.solver.stage_3 == "pso":
            choice = swarm_offsets(fit, study.search(params))
        else:
            choice = least_discomfort(fit, params.solver.time_limit)
    except UnmetFitError as error:
        return Choice(error.closest[member], None), str(error)
    return Choice(choice.offsets[member], choice.bound), ""


def complete(study: Study, params: PlannerParams, allocation: Allocation) -> Plan:
    """Stage 3, the batteries and the money. The plan is sound only if nothing is `unmet`."""
    responses, shares_kw = study.responses, allocation.shares_kw
    devices = responses.devices
    offsets, contribution_kwh = np.zeros(len(devices), dtype=int), np.zeros(len(devices))
    bounds, unmet = [], []
    for owner, fit in enumerate(make_fits(study, params, shares_kw)):
        own = devices.owner == owner
        try:
            choice, problem = choose_offsets(study, params, fit, devices.power_kw[own])
        except SolverError as error:
            raise type(error)(f"{study.names[owner]}: {error}") from None
        if problem:
            unmet.append(f"{study.names[owner]}: {problem}")
        offsets[own] = choice.offsets
        contribution_kwh[own] = fit.shed_kw[np.arange(own.sum()), choice.offsets].sum(axis=1).clip(min=0.0)
        bounds.append(choice.bound)
    shed_kw = study.baseline_kw - responses.load_kw(offsets)
    miss_kw, references = shed_kw - shares_kw, _references(study, shares_kw)
    batteries = Batteries(miss_kw if params.battery else np.zeros_like(miss_kw), params.battery_efficiency)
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
            allocation.trade, shares_kw, batteries.output_kwh, params.battery_price, devices.owner, contribution_kwh
        ),
    )
