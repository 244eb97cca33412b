"""One step of a resource: from prices, tariffs and commands to a power, beside its twins, and with its accounts."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cosim.component import Input, Inputs, Outputs, random_stream
from cosim.errors import CosimError, InputError
from cosim.steering.figures import Figures
from cosim.steering.offering import Offering
from cosim.steering.orders import Orders
from cosim.steering.planning import Plan
from cosim.steering.rows import Rows, checked
from cosim.steering.supply import Supply, supply_of
from cosim.steering.tariffs import Tariffs
from cosim.units import nanoseconds
from cosim_models.steering import Devices, PriceCurve, Priority, deal, power_at, push_for, resolve, total

PRICES = ("price_money_per_kwh", "dso_price_money_per_kwh")


@dataclass
class Course:
    """The resource or one of its twins, with its plan if it follows a tariff."""

    resource: Any
    plan: Plan | None = None
    drawn_mwh: Any = 0.0
    """By each device so far, where it does not state its needs."""
    supply: Supply | None = None
    """Only where a site loses it at some time."""

    def without_plan(self) -> Course:
        return replace(self, plan=None)


class Dispatch:
    """All that the framework keeps of a resource. Its twins share it.

    `own_methods` names the methods and the outputs that the resource's class has replaced. `reaction` has its `lag`,
    `random_delay` and `availability`.
    """

    def __init__(self, resource: Any, own_methods: frozenset[str], reaction: Any, sites: Inputs | None) -> None:
        self.own, self.own_methods, self.sites = Course(resource), own_methods, sites
        self._reaction = reaction
        self.prices = [resource.context.currency.named(name) for name in PRICES]
        ports = resource.ports.items()
        self.own_inputs = [name for name, port in ports if isinstance(port, Input) and not port.inherited]
        self.share: Any = np.asarray(sites["share"]) if sites else 1.0
        """Each site's part of a resource that is one whole."""
        self.priority = Priority()
        if sites:
            self.priority = Priority(sites["priority"], sites["nominal_frequency_hz"], sites["frequency_threshold_hz"])
        self.unpriced: Course | None = None
        """The twin that hears no price or command. It is made when one first asks for something."""
        self.unplanned: Course | None = None
        """Under a tariff, the twin that does not hear that either."""
        self._scheduled: Course | None = None
        """The unpriced twin with a nominal frequency and no outage, where that makes a difference."""
        self._knows_its_schedule = True
        """Whether no tariff or outage moves it from what its class takes it to draw if left alone."""
        self.orders: Orders | None = None
        self.tariffs: Tariffs | None = None
        self.figures = Figures(np.size(self.share))
        self.devices: Devices | None = None
        self.is_steerable: Any = True
        self._lacks_twins = True
        self._offering = Offering(self)
        if resource.device_count is not None:
            self._deal(resource.device_count)

    @cached_property
    def curve(self) -> PriceCurve:
        return self.own.resource.price_curve()

    @property
    def count(self) -> int:
        """Of its devices, once it has given bounds."""
        return len(self.devices.site) if self.devices else 0

    def take_terms(self, constants: Inputs) -> None:
        resource, context = self.own.resource, self.own.resource.context
        commands, tariffs = (
            {s.name: constants[f"{s.name}_terms"] for s in context.schemes if s.sends == kind}
            for kind in ("commands", "tariff")
        )
        for name, terms in commands.items():
            if terms["foresees"] and nanoseconds(terms["step_s"]) % nanoseconds(context.step_s):
                raise InputError(f"must divide {terms['step_s']:g} s, for which {name} plans each power", key="step")
        if commands:
            self.orders = Orders(commands, self.priority.rule == "tso", context.step_s)
        if tariffs:
            self.tariffs = Tariffs(tariffs, context, resource.meter_of_device, resource.equal_meters)
            self.own.plan = Plan(self.tariffs)
            resource.usual_tariff = self.tariffs.prices.usual
        if self.sites:
            self.own.supply = supply_of(self.sites, constants.get("upstream"), context)
        self._knows_its_schedule = not (self.tariffs or self.own.supply)

    def first_offers(self) -> dict[str, Any]:
        course = self.own
        if "hear" in self.own_methods or course.plan:  # it hears only once, in its step
            course = self.copy_of(course)
            self._begin(course, 0.0, course.resource.inputs)
        return self._offering.first(self.rows(course, 0.0))

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        resource, share, figures = self.own.resource, self.share, self.figures
        tso_price, dso_price = inputs[self.prices[0]], self._by_site(inputs.get(self.prices[1], 0.0))
        is_ordered = False
        if self.orders and (is_ordered := self.orders.hear(time_s, inputs)):
            tso_price = tso_price + self.orders.price("TSO", np.size(share))
            dso_price = dso_price + self.orders.price("DSO", np.size(share))
        if self.tariffs:
            self.tariffs.hear(inputs)
        tso_push, dso_push = self.curve.push(tso_price), self.curve.push(dso_price)
        command = resolve(tso_push, dso_push, self.priority.tso_first(time_s, inputs))
        own = {name: inputs[name] for name in self.own_inputs}
        price = total((tso_price * command.follows_tso + dso_price * command.follows_dso) * share)
        if self._lacks_twins:
            self._make_twins(time_s, bool(is_ordered or price or total(abs(command.push))))
        span_h = resource.span_h(time_s)
        site_mw, outputs = self._steer(time_s, own, (command.push, tso_push, dso_push), price, is_ordered, span_h)
        if "unpriced_mw" in outputs:
            twin_mw = self._where_supplied(self.own, time_s, outputs["unpriced_mw"] * share)
        else:
            twin_mw = self._leave_alone(self.unpriced, time_s, own) if self.unpriced else site_mw
        scheduled_mw = self._leave_alone(self._scheduled, time_s, _at_rest(own)) if self._scheduled else twin_mw
        unplanned_mw = self._leave_alone(self.unplanned, time_s, _at_rest(own)) if self.unplanned else twin_mw
        if self.tariffs and "follow" not in self.own_methods:
            for course in filter(None, (self.own, self.unpriced, self._scheduled)):
                course.plan.prepare(self, course, round(time_s + resource.context.step_s, 9))  # type: ignore[union-attr]
        figures.accounts.settle(command, tso_price, dso_price, (site_mw - twin_mw) * span_h)
        if not isinstance(tso_price, float) or tso_price:
            figures.tso_gain -= 1000 * span_h * total(tso_price * (site_mw - unplanned_mw))
        power_mw, unpriced_mw = total(site_mw), total(twin_mw)
        if self.orders and is_ordered:
            self.orders.pay(power_mw - unpriced_mw, span_h)
        figures.add((power_mw, unpriced_mw, total(unplanned_mw)), span_h)
        given = {**outputs, "power_mw": power_mw, "unpriced_mw": unpriced_mw}
        if not (self._knows_its_schedule and "response_mw" in outputs):
            given["response_mw"] = power_mw - total(scheduled_mw)
        if self.tariffs:
            given["unplanned_mw"] = total(unplanned_mw)
        if self.own.supply:
            given["lost_mw"] = scheduled_mw * ~self.own.supply.at(time_s)
        elif not time_s:
            given["lost_mw"] = np.zeros(np.size(share))
        if not time_s or resource.context.is_wired("drawn_mw", "tso_push"):
            one_push = tso_push if isinstance(tso_push, float) else total(tso_push * share)
            given |= {"drawn_mw": np.atleast_1d(site_mw), "tso_push": one_push}
        if self.sites or self.orders or not time_s:
            given |= self._offering.after(time_s, tso_push, site_mw)
        return given

    def rows(self, course: Course, time_s: float) -> Rows:
        resource, supply = course.resource, self.own.supply
        bounds = checked(resource.bounds(time_s), bool(supply and time_s > supply.changes_s[0]))
        is_whole = not np.ndim(bounds.wanted_mw)
        if bounds.devices is not None and resource.device_count is None:
            raise CosimError("its bounds name `devices`, so it must set `self.device_count` in setup")
        devices = self.devices or self._deal(None if is_whole else np.size(bounds.wanted_mw))
        part = np.atleast_1d(self.share) if is_whole else 1.0
        wanted_mw, least_mw, most_mw = (mw * part if is_whole else mw for mw in bounds[:3])
        which = slice(None) if bounds.devices is None else bounds.devices
        site = devices.site[which]
        if np.shape(wanted_mw) != site.shape:
            raise CosimError(f"its bounds have shape {np.shape(bounds.wanted_mw)}, but are for {len(site):,} devices")
        rows = Rows(bounds, len(devices.site), which, site, part, wanted_mw, least_mw, most_mw)
        if self.is_steerable is not True:
            steerable = self.is_steerable if is_whole else self.is_steerable[which]
            rows.is_steerable = steerable > 0
            rows.least_mw, rows.most_mw = (wanted_mw + steerable * (mw - wanted_mw) for mw in (least_mw, most_mw))
        if course.plan and (planned_mw := course.plan.power_mw(time_s, rows)) is not None:
            rows.wanted_mw = np.minimum(np.maximum(planned_mw, rows.least_mw), rows.most_mw)
        if course.supply and not (supplied := course.supply.at(time_s)).all():
            rows.cut_off(supplied[site])
        return rows

    def copy_of(self, course: Course) -> Course:
        resource = course.resource
        shared = {id(part): part for part in (self, self.tariffs, course.supply, resource.params, resource.ports)}
        silent = {id(resource.context): replace(resource.context, tell=_say_nothing)}
        try:
            return copy.deepcopy(course, shared | silent)
        except Exception as error:
            raise CosimError(f"its twin cannot be made, since an attribute cannot be copied: {error}") from error

    def advance(self, course: Course, time_s: float, rows: Rows, power_mw: Any) -> Outputs:
        bounds, taken_mw = rows.bounds, power_mw
        if not np.ndim(bounds.wanted_mw):  # the sum of its parts is off by rounding
            is_as_wanted = power_mw is rows.wanted_mw and not course.plan and rows.has_supply is True
            taken_mw = float(bounds.wanted_mw if is_as_wanted else power_mw.sum())
        elif power_mw is bounds.wanted_mw:
            taken_mw = power_mw.copy()  # the array may be the resource's own
        if course.plan:
            course.plan.took(rows.by_device(power_mw))
        if self.tariffs and "needs" not in self.own_methods:
            course.drawn_mwh = course.drawn_mwh + rows.by_device(power_mw) * course.resource.context.step_s / 3600
        if course.supply:
            course.resource.has_supply = rows.has_supply
        outputs = course.resource.advance(time_s, taken_mw)
        if outputs is not None and not isinstance(outputs, Mapping):
            raise CosimError(f"advance() must return its outputs by name or nothing, not {type(outputs).__name__}")
        return outputs or {}

    def _begin(self, course: Course, time_s: float, inputs: Inputs) -> None:
        course.resource.inputs = inputs
        if course.plan:
            course.resource.tariff = course.plan.price_heard(time_s)
        course.resource.hear(time_s, inputs)
        if course.plan and not time_s:
            course.plan.prepare(self, course, time_s)

    def _steer(
        self, time_s: float, inputs: Inputs, pushes: tuple[Any, Any, Any], price: float, is_ordered: bool, span_h: float
    ) -> tuple[Any, Outputs]:
        """Gives the power at each site, and its own outputs."""
        course, (push, tso_push, dso_push) = self.own, pushes
        self._begin(course, time_s, inputs)
        if "follow" in self.own_methods:
            return self._let_follow(time_s, total(push * self.share), price, is_ordered, span_h)
        rows = self._offering.take_rows() or self.rows(course, time_s)
        assert self.devices
        power_mw, by_group = rows.wanted_mw, self.devices.follow(push)
        if by_group.any():
            power_mw = power_at(by_group[self.devices.group[rows.which]], power_mw, rows.least_mw, rows.most_mw)
        by_dso_mw: Any = 0.0
        if self.sites and np.any(dso_push):
            tso_alone_mw = power_at(rows.of_sites(tso_push), rows.wanted_mw, rows.least_mw, rows.most_mw)
            by_dso_mw = np.abs(power_mw - tso_alone_mw) * (rows.of_sites(dso_push) != 0)
        reactive_mvar: Any = np.nan
        if self.orders and is_ordered:
            power_mw, reactive_mvar = self.orders.obey(rows, power_mw)
            by_dso_mw = by_dso_mw + self.orders.meter(power_mw)
            self.figures.unserved_mwh += span_h * np.maximum(rows.least_mw - power_mw, 0).sum()
        if self.orders and course.plan:
            course.plan.hear_limits(rows, self.orders.most_mw)
        self.figures.unserved_mwh += span_h * rows.unmet_mw
        site_mw = np.bincount(rows.site, power_mw, np.size(self.share))
        if self.sites:
            self.figures.add_sites(site_mw, rows.site, by_dso_mw, span_h)
        if self.tariffs:
            self.tariffs.bills[0].add(time_s, span_h, power_mw, rows)
        outputs = self.advance(course, time_s, rows, power_mw)
        if (most_mvar := course.resource.max_reactive_mvar) is not None:
            own_mvar = self._offering.take_reactive_mvar(rows) + rows.bounds.mvar_per_mw * np.maximum(-power_mw, 0)
            reactive_mvar = np.where(np.isnan(reactive_mvar), own_mvar, reactive_mvar)
            reactive_mvar = np.clip(reactive_mvar, -rows.pick(most_mvar), rows.pick(most_mvar))
            site_mvar = np.bincount(rows.site, reactive_mvar, np.size(self.share))
            outputs = {"drawn_mvar": site_mvar, "reactive_mvar": site_mvar.sum(), **outputs}
        return site_mw, outputs

    def _let_follow(
        self, time_s: float, push: float, price: float, is_ordered: bool, span_h: float
    ) -> tuple[Any, Outputs]:
        """A model that works out its own response gets the push and the price that would bring the commanded power."""
        resource, rows = self.own.resource, None
        if self.orders:
            resource.setpoint_mw = resource.limits_mw = None
        if is_ordered or self.own.supply:
            rows = self.rows(self.own, time_s)
            self.figures.unserved_mwh += span_h * rows.unmet_mw
        if self.orders and is_ordered and rows:
            reach_mw = rows.wanted_mw, rows.least_mw, rows.most_mw
            # The model is one whole, and so its powers include those of the sites that have no supply.
            lost_mw = total(rows.bounds.wanted_mw * rows.part * np.logical_not(rows.has_supply))
            if price:
                low, high = (push_for(self.orders.obey(rows, mw)[0], *reach_mw) for mw in reach_mw[1:])
                low, high = low.max(initial=-1, where=rows.has_supply), high.min(initial=1, where=rows.has_supply)
                resource.limits_mw = tuple(total(power_at(end, *reach_mw)) + lost_mw for end in (low, high))
            pushed_mw = power_at(push, *reach_mw)
            ordered_mw, _ = self.orders.obey(rows, pushed_mw)
            if (np.abs(ordered_mw - pushed_mw) > 1e-12).any():
                resource.setpoint_mw = total(ordered_mw) + lost_mw
                push = float(push_for(*np.sum([ordered_mw, *reach_mw], axis=1)))
                price = float(self.curve.price_for(np.array(push)))
        outputs = resource.follow(time_s, price, push)
        site_mw = outputs["power_mw"] * self.share
        if self.sites and resource.setpoint_mw is not None:  # each site has its order, and a share of any miss
            site_mw = site_mw + ordered_mw - resource.setpoint_mw * self.share
        site_mw = self._where_supplied(self.own, time_s, site_mw)
        if self.orders:
            by_dso_mw = self.orders.meter(site_mw) if is_ordered else 0.0
            if self.sites:
                self.figures.add_sites(site_mw, np.arange(len(site_mw)), by_dso_mw, span_h)
        if self.tariffs:
            self.tariffs.bills[0].add(time_s, span_h, np.atleast_1d(site_mw))
        return site_mw, outputs

    def _leave_alone(self, twin: Course, time_s: float, inputs: Inputs) -> Any:
        """A twin's power at each site."""
        self._begin(twin, time_s, inputs)
        rows = None
        if "follow" in self.own_methods:
            site_mw = twin.resource.follow(time_s, 0.0, 0.0)["power_mw"] * self.share
            site_mw = power_mw = self._where_supplied(twin, time_s, site_mw)
        else:
            rows = self.rows(twin, time_s)
            power_mw = rows.wanted_mw
            site_mw = np.bincount(rows.site, power_mw, np.size(self.share))
        if self.tariffs and twin is self.unplanned:
            self.tariffs.bills[1].add(time_s, twin.resource.span_h(time_s), np.atleast_1d(power_mw), rows)
        if rows:
            self.advance(twin, time_s, rows, power_mw)
        return site_mw

    def _deal(self, count: int | None) -> Devices:
        """With no count it is one whole, which has a part at each site."""
        resource = self.own.resource
        context, reaction = resource.context, self._reaction
        rng, shares = random_stream(context.seed, f"{context.name}.sites"), np.atleast_1d(self.share)
        site = resource.device_sites(self.sites) if self.sites else None
        if site is None:
            site = np.arange(len(shares)) if count is None else deal(count, shares, rng)
        if (availability := reaction.availability) < 1:
            chance = random_stream(context.seed, f"{context.name}.availability").random(len(site))
            self.is_steerable = np.full(len(site), availability) if count is None else 1.0 * (chance < availability)
        try:
            self.devices = Devices(np.asarray(site), context.step_s, reaction.lag, reaction.random_delay, rng)
        except InputError as error:
            raise InputError(str(error), key="random_delay") from None
        return self.devices

    def _make_twins(self, time_s: float, is_asked: bool) -> None:
        """A class that declares `unpriced_mw` or `response_mw` gives that output itself, and needs no twin for it."""
        needs_unpriced = "unpriced_mw" not in self.own_methods
        if needs_unpriced and is_asked:
            self.unpriced = self.copy_of(self.own)
        self._lacks_twins = needs_unpriced and not self.unpriced
        if time_s:
            return
        if self.tariffs:
            self.unplanned = self.copy_of(self.own.without_plan())
        gives_response = "response_mw" in self.own_methods and self._knows_its_schedule
        if self.own.supply or ("frequency_hz" in self.own_inputs and not gives_response):
            self._scheduled = self.copy_of(replace(self.own, supply=None))

    def _where_supplied(self, course: Course, time_s: float, site_mw: Any) -> Any:
        return site_mw * course.supply.at(time_s) if course.supply else site_mw

    def _by_site(self, given: Any) -> Any:
        """The DSO's price: one number, or one for each feeder or cluster."""
        sites = self.sites
        if isinstance(given, float) and not (sites and given):
            return given
        if not sites:
            if np.size(given) == 1:
                return float(np.sum(given))
            raise CosimError(f"the DSO's price has shape {np.shape(given)}, but it is not `at` the DSO's feeders")
        price, shape = np.asarray(given, float), tuple(sites["price_shape"])
        if price.shape not in ((), shape[:1], (shape[0], 1), shape):
            raise CosimError(f"the DSO's price has shape {price.shape}, but its feeders and clusters are {shape}")
        if price.shape != shape:
            return (price.ravel() + np.zeros(shape[0]))[sites["feeder"]]
        return price[sites["feeder"], sites["cluster"]] * (sites["cluster"] >= 0)


def _at_rest(inputs: Inputs) -> Inputs:
    """With a nominal frequency."""
    if "frequency_hz" not in inputs:
        return inputs
    return {**inputs, "frequency_hz": 50.0 if inputs["frequency_hz"] < 55 else 60.0}


def _say_nothing(level: str, message: str) -> None:
    """A twin's warnings are not the run's."""
