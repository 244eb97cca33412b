"""Operating envelopes: a limit on import and one on export for each site."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

import cosim
from cosim import Command, Offers
from cosim.params import Kilowatts, Seconds
from cosim.units import format_duration
from cosim_models.arrays import Array
from cosim_models.dispatch.network import Recent

from .within_limits import MarginParams

if TYPE_CHECKING:
    from cosim.report import Results

_WORTH = np.array([1.0, 0.03, 1e-3, 1e-4])  # of a kW that is needed, wanted, possible, or spare


class Envelopes(cosim.Scheme):
    """Limits that hold the network even if every site draws all that it may, or every site feeds in all that it may.

    Room goes first to what devices need, then to what they want, and then to what else they could do.
    """

    needs_network = True

    class Params(MarginParams):
        sharing: Literal["proportional", "most_energy"] = Field(
            "proportional",
            description="Sites that bear on a limit come down together, or those that bear most go first.",
        )
        fallback_import: Kilowatts = Field(
            4.2, ge=0, description="What each resource may draw at a site that hears nothing. Assumed."
        )
        fallback_export: Kilowatts = Field(1.5, ge=0, description="What it may then feed in. Assumed.")
        fallback_after: Seconds | None = Field(
            None, gt=0, description="The silence that brings the fallback. Default: three steps, and at least 15 min."
        )

    def setup(self) -> None:
        params = self.params
        self.fallback_mw = -params.fallback_export / 1000, params.fallback_import / 1000
        self.fallback_after_s, self._recent = params.fallback_after, {1.0: Recent(), -1.0: Recent()}
        self._binding_s = 0.0

    def command(self, time_s: float, offers: Offers) -> Command:
        wanted_mw, least_mw, most_mw = offers.wanted_mw, offers.least_mw, offers.most_mw
        lowest_mw, highest_mw, is_short = self._both_limits(offers, least_mw, most_mw)
        drawn_mw = np.clip(wanted_mw, lowest_mw, highest_mw)
        if is_short or not self.network.is_balanced:  # that is with all at their limits, which they need not be
            excess = self.network.excess(offers.at_sites(drawn_mw), offers.site_mvar)
            if not (self.network.is_balanced or excess.max() <= 0):  # spare room on one phase had relieved another
                reach_mw = np.maximum(least_mw, np.minimum(wanted_mw, 0)), np.minimum(most_mw, wanted_mw.clip(0))
                lowest_mw, highest_mw, _ = self._both_limits(offers, *reach_mw)
                drawn_mw = np.clip(wanted_mw, lowest_mw, highest_mw)
                excess = self.network.excess(offers.at_sites(drawn_mw), offers.site_mvar)
            self.unmet(time_s, excess)
        if np.abs(wanted_mw - drawn_mw).max(initial=0) > 1e-9:
            self._binding_s += self.context.span_s(time_s)
        return Command(least_mw=lowest_mw, most_mw=highest_mw)

    def _both_limits(self, offers: Offers, least_mw: Array, most_mw: Array) -> tuple[Array, Array, bool]:
        lowest_mw, wanted_mw, exports_too = np.zeros(len(offers)), offers.wanted_mw, False
        if least_mw.min(initial=0) < 0:
            export_mw, exports_too = self._limits(offers, -1.0, -most_mw, -most_mw, -wanted_mw, -least_mw)
            lowest_mw, wanted_mw = -export_mw, np.maximum(wanted_mw, -export_mw)
        highest_mw, is_short = self._limits(offers, 1.0, offers.floor_mw, least_mw, wanted_mw, most_mw)
        return np.minimum(lowest_mw, highest_mw), highest_mw, is_short or exports_too

    def _limits(
        self, offers: Offers, sign: float, floor_mw: Array, least_mw: Array, wanted_mw: Array, most_mw: Array
    ) -> tuple[Array, bool]:
        """Each device's part of its site's limit, and whether the network's are passed even so. -1 is for export."""
        from cosim_models.dispatch.clearing import Bids, clear
        from cosim_models.dispatch.sharing import by_site, fair_levels, within_sites

        idle_mw = np.minimum(wanted_mw, 0)  # a limit on import makes nobody feed in
        spare_mw = np.maximum(most_mw, 0) * (1 - offers.is_certain)  # for weather that differs from the offer's
        rungs = np.maximum(floor_mw, idle_mw), np.maximum(least_mw, idle_mw), wanted_mw, most_mw, most_mw + spare_mw
        ladder_mw = np.array(rungs)
        net_mw = by_site(ladder_mw, offers.site, offers.sites)
        sites_mw, margin, recent = np.maximum(net_mw, 0), self.params.margin, self._recent[sign]
        if self.params.sharing == "proportional":
            _, site_mw, excess = fair_levels(self.network, sites_mw, margin, offers.site_mvar, sign, recent)
        else:
            rung, site = np.nonzero(steps_mw := np.diff(sites_mw, axis=0))
            cuts = Bids(site, -sign * steps_mw[rung, site], _WORTH[rung])
            accepted, _, excess = clear(self.network, sign * sites_mw[-1], cuts, margin, None, offers.site_mvar, recent)
            site_mw = sign * sites_mw[-1] + cuts.at_sites(accepted, offers.sites)
        return within_sites(ladder_mw, offers.site, net_mw, sign * site_mw), not excess.max() <= 0

    def metrics(self) -> Mapping[str, Any]:
        return {"time_binding_s": self._binding_s}

    def report_items(self, results: Results) -> Iterator[Any]:
        from ..accounts.deliveries import delivered

        delivery, binding = delivered(results, self.context.currency), format_duration(self._binding_s)
        held_mwh = {"draw": delivery.cut_mwh, "feed in": delivery.raised_mwh}
        yield f"For {binding}, the envelopes that were sent left devices less room than they wanted."
        if clauses := [f"did not {verb} {results.energy(mwh)}" for verb, mwh in held_mwh.items() if mwh]:
            yield f"Of what they wanted at the time, they {', and '.join(clauses)}."
