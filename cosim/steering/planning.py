"""A resource's plan for the least bill, and its needs where it does not state them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.errors import CosimError
from cosim.steering.rows import ROUNDING_MW, Rows
from cosim.steering.tariffs import Tariffs, month_s
from cosim_models.arrays import Array, dot
from cosim_models.dispatch.needs import Needs
from cosim_models.times import HOUR_S

_RENEWALS = 3  # in each horizon, so that two thirds of it always lie ahead


class Plan:
    """It holds the levels to fill and to drain each store to, which stay right when a command has moved a device.

    Each period is decided as the one before it ends, so that the resource's offer for it is true.
    """

    def __init__(self, tariffs: Tariffs) -> None:
        self._tariffs, self._period_s = tariffs, tariffs.prices.period_s
        self._issue, self._begin_s = -1, 0.0
        self._policy: Any = None
        self.is_planned = True
        self._left_mwh: Array | None = None
        self._step_h = self._until_s = 0.0
        self._caps: tuple[Any, Array] | None = None
        self._allowed: Array | None = None
        """The share of its power that each device expects its limits to leave it. None until there has been one."""

    def price_heard(self, time_s: float) -> float | None:
        tariffs = self._tariffs
        if tariffs.published_s < 0 or time_s >= tariffs.published_s + tariffs.horizon_s:
            return None
        return float(tariffs.prices.during(time_s, 0.0)[0])

    def power_mw(self, time_s: float, rows: Rows) -> Array | None:
        """It draws evenly within a period."""
        if self._left_mwh is None:
            return None
        return rows.split(self._left_mwh) / max((self._until_s - time_s) / HOUR_S, self._step_h)

    def hear_limits(self, rows: Rows, most_mw: Any) -> None:
        """It does not know its coming limits, and so plans as if the last ones will stay. NaN is no limit."""
        if self._allowed is None and not np.ndim(most_mw):
            return
        held_mw = rows.by_device(np.fmax(rows.most_mw - np.maximum(most_mw, 0), 0))
        reach_mw = rows.by_device(np.maximum(rows.most_mw, 0))
        is_held = held_mw > ROUNDING_MW
        # An idle device gets only what the others leave. Had all asked, they would have shared the room.
        competes = is_held | (rows.by_device(rows.wanted_mw) > ROUNDING_MW)
        mean = held_mw.sum() / max(dot(reach_mw, competes), ROUNDING_MW)
        self._allowed = 1 - is_held * np.minimum(held_mw / np.maximum(reach_mw, ROUNDING_MW), mean)

    def took(self, power_mw: Array) -> None:
        if self._left_mwh is not None:
            self._left_mwh = self._left_mwh - power_mw * self._step_h

    def prepare(self, dispatch: Any, course: Any, time_s: float) -> None:
        context, tariffs = course.resource.context, self._tariffs
        if (time_s and time_s < self._until_s) or time_s >= context.duration_s or not self.is_planned:
            return
        self._step_h = context.step_s / HOUR_S
        self._until_s = round(time_s + min(self._period_s, max(context.duration_s - time_s, context.step_s)), 9)
        known_s = min(tariffs.published_s + tariffs.horizon_s, context.duration_s) if tariffs.published_s >= 0 else 0.0
        period = round((time_s - self._begin_s) / self._period_s)
        issue = math.floor(tariffs.published_s * _RENEWALS / tariffs.horizon_s)
        if known_s > time_s and (issue != self._issue or not self._policy or period >= self._policy.periods):
            self._make(dispatch, course, time_s, known_s)
            self._issue, self._begin_s, period = issue, time_s, 0
        self._left_mwh = None
        if self._policy and period < self._policy.periods:
            if self._allowed is not None:
                self._policy.expect_limits(self._allowed)
            stored_mwh = course.drawn_mwh + np.zeros(dispatch.count)
            if "needs" in dispatch.own_methods:
                stored_mwh = stated_needs(course.resource, np.array([time_s, time_s + self._period_s])).by_device(
                    "stored_mwh", dispatch.count
                )
            self._left_mwh = self._policy.power_mw(period, stored_mwh) * ((self._until_s - time_s) / HOUR_S)

    def _make(self, dispatch: Any, course: Any, time_s: float, known_s: float) -> None:
        from cosim_models.dispatch.least_bill import Policy

        tariffs = self._tariffs
        edges_s = time_s + self._period_s * np.arange(math.ceil((known_s - time_s) / self._period_s - 1e-9) + 1)
        needs = needs_of(dispatch, course, edges_s)
        if needs is None:
            self.is_planned = False
            return
        bought, sold, _ = tariffs.prices.between(edges_s)
        self._policy = Policy(needs, self._period_s / HOUR_S, bought, sold)
        if tariffs.capacity:
            now = tariffs.bills[0].clock(time_s)
            if not self._caps or self._caps[0] != now.month:
                self._caps = now.month, np.zeros(dispatch.count)
            self._policy.choose_caps(tariffs.capacity, (known_s - time_s) / month_s(now), self._caps[1])


def needs_of(dispatch: Any, course: Any, edges_s: Array, inputs: Mapping[str, Array] | None = None) -> Needs | None:
    """`inputs` has a value for each period. By default the resource's own inputs stay as they are."""
    if "needs" in dispatch.own_methods:
        dispatch.rows(course.without_plan(), edges_s[0])  # this settles the number of its devices
        needs = stated_needs(course.resource, edges_s, inputs)
    else:
        needs = None if "follow" in dispatch.own_methods else _tried_needs(dispatch, course, edges_s, inputs or {})
    if needs and dispatch.tariffs and needs.could_resell() and dispatch.tariffs.prices.forbid_reselling():
        course.resource.notice("it stores energy, and so `feed_in` pays it no more than a kWh costs at the time")
    return needs


def stated_needs(resource: Any, edges_s: Array, inputs: Mapping[str, Array] | None = None) -> Any:
    periods = len(edges_s) - 1
    inputs = inputs or {name: np.broadcast_to(now, (periods, *np.shape(now))) for name, now in resource.inputs.items()}
    needs = resource.needs(edges_s, inputs)
    if needs is not None and not isinstance(needs, Needs):
        raise CosimError(f"needs() must return cosim.Needs or None, not {type(needs).__name__}")
    return needs and needs.spread(periods, resource.device_count)


def _tried_needs(dispatch: Any, course: Any, edges_s: Array, inputs: Mapping[str, Array]) -> Needs:
    """Its store is what it has drawn. Copies that always draw the least and the most show between which energies that
    must stay, and it rests at what it would have drawn with no plan."""
    step_s, periods = course.resource.context.step_s, len(edges_s) - 1
    steps = max(round((edges_s[1] - edges_s[0]) / step_s), 1)
    means = []
    alone = dispatch.unplanned if edges_s[0] else course
    for start, choice in ((course, "least_mw"), (course, "most_mw"), (alone, "wanted_mw")):
        trial, by_step = dispatch.copy_of(replace(start, plan=None, supply=None)), list[Any]()
        for count in range(periods * steps):
            time_s = round(edges_s[0] + count * step_s, 9)
            trial.resource.inputs = {**trial.resource.inputs, **{k: v[count // steps] for k, v in inputs.items()}}
            if time_s >= trial.resource.context.duration_s:
                by_step.append(np.zeros_like(by_step[-1]))
                continue
            if count or time_s or inputs:  # a plan at the start is made once it has heard
                trial.resource.hear(time_s, trial.resource.inputs)
            rows = dispatch.rows(trial, time_s)
            by_step.append([rows.by_device(getattr(rows, name)) for name in ("least_mw", "most_mw", choice)])
            dispatch.advance(trial, time_s, rows, getattr(rows, choice))
        means.append(np.reshape(by_step, (periods, steps, 3, -1)).mean(axis=1))
    least_mw, most_mw, taken_mw = np.moveaxis(np.array(means), 2, 0)
    taken_mwh = taken_mw.cumsum(axis=1) * (steps * step_s / HOUR_S)
    tried = Needs(
        least_mw.min(axis=0),
        most_mw.max(axis=0),
        stored_mwh=course.drawn_mwh,
        lowest_mwh=course.drawn_mwh + taken_mwh[:2].min(axis=0),
        highest_mwh=course.drawn_mwh + taken_mwh[:2].max(axis=0),
        final_mwh=alone.drawn_mwh + taken_mwh[2, -1],
    )
    return tried.spread(periods, dispatch.count)
