"""The yardstick for all other schemes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pydantic import Field

import cosim
from cosim import Command, Offers
from cosim.scheme import Foresight
from cosim_models.arrays import Array
from cosim_models.dispatch.network import Reactive

from .within_limits import MARGIN, Points

_REPLANS = 4


class Optimum(cosim.Scheme):
    """The best that set points can do with foresight: limits first, then energy served, then `net_cost`.

    It rehearses the run to learn the loads, the weather and the TSO's price, and plans it as a whole. In each step it
    holds that plan against the AC power flow, and trims it where the resources have departed from it.
    """

    needs_network = foresees = has_perfect_links = True

    class Params(cosim.Params):
        margin: Points = Field(0.02, ge=0.01, le=50, description=MARGIN)

    def open(self) -> None:
        self._rounds = 0
        if not (future := self.foresee()):
            return
        self._plan(future)
        assumed = self._controls(future)
        for _ in range(_REPLANS if (assumed != assumed[0]).any() else 0):
            again = self.foresee(_plans=self._plans)
            assert again
            if np.allclose(found := self._controls(again), assumed, atol=1e-5):
                break
            self._plan(replace(again, fleets=future.fleets))
            assumed = found

    def _controls(self, future: Foresight) -> Array:
        """For each period, what answers the voltage, and so the plan: taps, and reactive power under Q(V)."""
        none = np.zeros(len(self.network.sites))
        mvar = [none if each is None or callable(each) else each for each in future.reactive_mvar]
        return np.hstack([mvar, [self.network.settings_in(state) for state in future.states]])

    def _plan(self, future: Foresight) -> None:
        from cosim_models.dispatch.optimum import best_plan

        def see(period: int) -> Reactive:
            self.network.see(future.states[period], list(future.fleets))
            return future.reactive_mvar[period]

        fleets, span_h = list(future.fleets.values()), self.context.step_s / 3600
        plans, rounds = best_plan(fleets, span_h, self.network, see, self.params.margin)
        self._rounds += rounds
        self._plans = {
            name: (fleet.needs.devices, plan) for (name, fleet), plan in zip(future.fleets.items(), plans, strict=True)
        }

    def command(self, time_s: float, offers: Offers) -> Command:
        period = round(time_s / self.context.step_s)
        planned_mw = offers.join([self._planned_mw(name, offers, period) for name in offers.by_resource])
        # The plan knows this step's weather, which an offer does not.
        power_mw = np.clip(planned_mw, offers.least_mw, np.where(offers.is_certain, offers.most_mw, np.inf))
        firm_mw = np.clip(planned_mw, offers.floor_mw, power_mw)
        idle_mw = np.maximum(offers.floor_mw, np.minimum(firm_mw, 0))
        needed_mw = np.clip(offers.least_mw, idle_mw, firm_mw)
        power_mw, excess = self._trimmed(offers, 1.0, [idle_mw, needed_mw, firm_mw, power_mw])
        if not excess.max() <= 0:
            power_mw, excess = self._trimmed(offers, -1.0, [np.minimum(offers.most_mw, power_mw.clip(0)), power_mw])
            self.unmet(time_s, excess)
        return Command(setpoint_mw=power_mw, most_mw=np.where(power_mw < offers.least_mw - 1e-9, power_mw, np.nan))

    def metrics(self) -> dict[str, int]:
        return {"optimum_rounds": self._rounds}

    def _planned_mw(self, name: str, offers: Offers, period: int) -> Array:
        """A car with two stays in one step shares its power between them."""
        (devices, plan), offer = self._plans[name], offers.by_resource[name]
        count, row = (
            max(devices.max(initial=0), offer.devices.max(initial=0)) + 1,
            slice(*plan.indptr[period : period + 2]),
        )
        by_device_mw, span_mw = np.zeros(count), offer.most_mw - np.minimum(offer.least_mw, 0) + 1e-12
        by_device_mw[devices[plan.indices[row]]] = plan.data[row]
        return by_device_mw[offer.devices] * span_mw / np.bincount(offer.devices, span_mw)[offer.devices]

    def _trimmed(self, offers: Offers, sign: float, rungs: list[Array]) -> tuple[Array, Array]:
        from cosim_models.dispatch.sharing import by_site, fair_levels, within_sites

        ladder_mw = sign * np.array(rungs)
        sites_mw = by_site(ladder_mw, offers.site, offers.sites)
        _, site_mw, excess = fair_levels(self.network, sites_mw, self.params.margin, offers.site_mvar, sign)
        return sign * within_sites(ladder_mw, offers.site, sites_mw, sign * site_mw), excess
