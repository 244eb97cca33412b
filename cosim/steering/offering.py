"""What a resource says of its coming step, to its network and to its schemes."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim.steering.messages import Offer
from cosim.steering.rows import Rows
from cosim.units import nanoseconds
from cosim_models.steering import PUSHES, power_at


class Offering:
    """It belongs to a resource's `Dispatch`."""

    def __init__(self, dispatch: Any) -> None:
        self._dispatch, self._resource = dispatch, dispatch.own.resource
        schemes = self._resource.context.schemes
        self._asked_every_ns = {nanoseconds(scheme.step_s) for scheme in schemes if scheme.sends == "commands"}
        self._rows: Rows | None = None
        self._offer: Offer | None = None

    def first(self, rows: Rows) -> dict[str, Any]:
        """Before the first step, so that whoever steers sees that step's bounds too."""
        outputs = dict[str, Any]()
        if self._dispatch.sites:
            offer_mw = self._to_network(rows, 0.0)
            outputs = {"drawn_mw": offer_mw[:, 1], "offer_mw": offer_mw - offer_mw[:, 1:2]}
        if self._dispatch.orders:
            outputs["offer"] = self._to_schemes(rows, 0.0)
        return outputs

    def after(self, time_s: float, tso_push: Any, site_mw: Any) -> dict[str, Any]:
        """After the step that began at this time, for those who will read it."""
        dispatch, context = self._dispatch, self._resource.context
        outputs = dict[str, Any]()
        if not time_s:  # the first step must give every output
            outputs["offer_mw"] = np.zeros((np.size(site_mw), len(PUSHES)))
            if dispatch.orders:
                outputs["offer"] = None
        to_network = bool(dispatch.sites and (dispatch.sites["priced"] or dispatch.sites.get("foreseen")))
        now_ns, step_ns = nanoseconds(time_s), nanoseconds(context.step_s)
        to_schemes = any((now_ns + step_ns) // every_ns > now_ns // every_ns for every_ns in self._asked_every_ns)
        if not (to_network or to_schemes) or time_s + context.step_s >= context.duration_s:
            return outputs
        next_s, plan = round(time_s + context.step_s, 9), dispatch.own.plan
        if plan:
            self._resource.tariff = plan.price_heard(next_s)
        rows = dispatch.rows(dispatch.own, next_s)
        reads_the_tariff = plan and not plan.is_planned
        if not (dispatch.own_inputs or dispatch.own_methods & {"hear", "follow"} or reads_the_tariff):
            self._rows = rows
        if to_network:
            outputs["offer_mw"] = self._to_network(rows, tso_push) - site_mw[:, None]
        if to_schemes:
            outputs["offer"] = self._offer = self._to_schemes(rows, tso_push)
        return outputs

    def take_rows(self) -> Rows | None:
        """The bounds that were offered for the step that begins, where no input can have changed them."""
        rows, self._rows = self._rows, None
        return rows

    def take_reactive_mvar(self, rows: Rows) -> Any:
        """A scheme has set its limits by the reactive power in the offer, so what is heard since waits a step."""
        offer, self._offer = self._offer, None
        return offer.reactive_mvar if offer and np.array_equal(offer.devices, rows.devices) else rows.reactive_mvar

    def _to_network(self, rows: Rows, tso_push: Any) -> np.ndarray:
        """(sites, PUSHES). It leaves out lag and delay, so that a price which is set by it does not overshoot."""
        sites = len(self._dispatch.share)
        if not self._resource.context.is_wired(self._dispatch.prices[1]):  # the DSO can foresee it, but not move it
            pushed_mw = power_at(rows.of_sites(tso_push), rows.wanted_mw, rows.least_mw, rows.most_mw)
            return np.bincount(rows.site, pushed_mw, sites)[:, None].repeat(len(PUSHES), axis=1)
        powers_mw = rows.least_mw, rows.wanted_mw, rows.most_mw
        return np.column_stack([np.bincount(rows.site, mw, sites) for mw in powers_mw])

    def _to_schemes(self, rows: Rows, tso_push: Any) -> Offer:
        dispatch, resource, bounds = self._dispatch, self._resource, rows.bounds
        weight, by_group = dispatch.devices.lagging()
        most_mvar = 0.0 if resource.max_reactive_mvar is None else rows.pick(resource.max_reactive_mvar)
        return Offer(
            rows.devices.copy(),
            rows.site,
            wanted_mw=rows.wanted_mw.copy(),  # these may be the resource's own
            least_mw=rows.least_mw.copy(),
            most_mw=rows.most_mw.copy(),
            floor_mw=rows.floor_mw.copy(),
            reactive_mvar=rows.reactive_mvar,
            mvar_per_mw=bounds.mvar_per_mw,
            max_reactive_mvar=most_mvar * rows.is_steerable,
            cost=np.nan if bounds.cost is None else np.array(bounds.cost, float),
            rating_mw=np.nan if resource.rating_mw is None else rows.pick(resource.rating_mw),
            is_heating=resource.is_heating,
            is_certain=not dispatch.own_inputs,
            curve=dispatch.curve,
            tso_push=rows.of_sites(tso_push),
            lagging=(weight, by_group[dispatch.devices.group[rows.which]] if by_group.any() else 0.0),
        )
