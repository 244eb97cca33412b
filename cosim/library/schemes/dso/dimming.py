"""Germany's section 14a EnWG: the DSO may dim chargers, heat pumps and batteries, but never under a floor."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

import cosim
from cosim import Command, Inputs, Offers
from cosim.errors import InputError
from cosim.params import Fraction, Kilowatts, Seconds
from cosim.units import format_duration
from cosim_models.arrays import Array
from cosim_models.dispatch.network import Recent
from cosim_models.lag import Lag

from .within_limits import MarginParams

if TYPE_CHECKING:
    import pandas as pd

    from cosim.report import Results

_LARGE_PUMP_MW = 0.011
_NOTICEABLE_MW = 1e-7


class Dimming(cosim.Scheme):
    """Dims the sites that bear on a passed limit, all by one share of what they want above their floors.

    It acts after its reaction time, and releases gradually. It never limits what is fed in.
    """

    needs_network = True

    class Params(MarginParams):
        floor: Kilowatts = Field(4.2, ge=0, description="What each device may always draw.")
        pump_share: Fraction = Field(0.4, ge=0, le=1, description="The share that a heat pump of over 11 kW keeps.")
        energy_management: bool = Field(
            False, description="Whether the devices at a site share one floor, which is less than the sum of theirs."
        )
        reaction: Seconds = Field(300.0, ge=0, description="From a limit being passed until the devices are dimmed.")
        release: Seconds = Field(900.0, ge=0, description="From the floor back to full power. Assumed.")

    def connect(self, constants: Inputs) -> None:
        sites = len(self.network.sites)
        self._levels, self._recent = np.ones(sites), Recent()
        with InputError.renaming(delay="reaction"):
            self._reaction = Lag(self.context.step_s, 0.0, self.params.reaction, self._levels)
        self._ordered_s, self._deepest = np.zeros((2, sites))
        self._any_s = 0.0

    def command(self, time_s: float, offers: Offers) -> Command | None:
        from cosim_models.dispatch.sharing import fair_levels

        step_s, release_s, floor_mw = self.context.step_s, self.params.release, self._floors_mw(offers)
        above_mw, wanted_mw = np.maximum(offers.wanted_mw - floor_mw, 0), offers.at_sites(offers.wanted_mw)
        firm_mw = np.maximum(offers.wanted_mw - above_mw, offers.floor_mw)
        ladder_mw = np.array([offers.at_sites(firm_mw), wanted_mw])
        needed, _, excess = fair_levels(
            self.network, ladder_mw, self.params.margin, offers.site_mvar, recent=self._recent
        )
        self.unmet(time_s, excess)
        self._levels = np.minimum(needed, self._levels + (step_s / release_s if release_s else 1))
        levels = self._reaction.step(self._levels)
        if levels.min() > 1 - 1e-9:
            return None
        level = levels[offers.site]
        most_mw = np.where(level < 1 - 1e-9, np.maximum(firm_mw, floor_mw), np.inf)
        most_mw += level * (offers.wanted_mw - firm_mw)
        self._count(offers, most_mw, self.context.span_s(time_s))
        return Command(most_mw=most_mw)

    def _floors_mw(self, offers: Offers) -> Any:
        params, plain_mw = self.params, self.params.floor / 1000
        is_large = offers.is_heating.astype(bool) & (offers.rating_mw > _LARGE_PUMP_MW)
        floor_mw = np.where(is_large, np.maximum(params.pump_share * offers.rating_mw, plain_mw), plain_mw)
        if not params.energy_management:
            return floor_mw
        count, largest_mw = offers.at_sites(offers.most_mw > 0), np.zeros(offers.sites)
        np.maximum.at(largest_mw, offers.site, floor_mw)
        simultaneity = np.maximum(0.9 - 0.05 * count, 0.45)
        site_mw = largest_mw + np.maximum(count - 1, 0) * simultaneity * plain_mw
        wish_mw = np.maximum(offers.wanted_mw, 0) + 1e-12
        return site_mw[offers.site] * wish_mw / offers.at_sites(wish_mw)[offers.site]

    def _count(self, offers: Offers, most_mw: Array, span_s: float) -> None:
        held_mw = offers.at_sites(np.maximum(offers.wanted_mw - most_mw, 0))
        if (is_dimmed := held_mw > _NOTICEABLE_MW).any():
            wished_mw = offers.at_sites(np.maximum(offers.wanted_mw, 0))
            self._deepest = np.maximum(self._deepest, held_mw / np.maximum(wished_mw, _NOTICEABLE_MW))
            self._ordered_s += span_s * is_dimmed
            self._any_s += span_s

    def metrics(self) -> Mapping[str, Any]:
        return {
            "time_ordered_s": self._any_s,
            "sites_ordered": np.count_nonzero(self._ordered_s),
            "longest_time_ordered_s": self._ordered_s.max(),
            "deepest_order_percent": 100 * self._deepest.max(),
        }

    def tables(self) -> Mapping[str, pd.DataFrame]:
        import pandas as pd

        figures = {"time_ordered_s": self._ordered_s, "deepest_percent": 100 * self._deepest}
        sites = pd.DataFrame({"site": self.network.sites, **figures})[self._ordered_s > 0]
        return {"orders": sites.sort_values("time_ordered_s", ascending=False, ignore_index=True)}

    def report_items(self, results: Results) -> Iterator[Any]:
        from cosim.report import Headline, Table

        from ..accounts.deliveries import delivered

        metrics, sites = results.metrics, results.table("orders").head(20)
        note = f"{metrics['sites_ordered']:,} sites, by up to {metrics['deepest_order_percent']:.0f} %"
        yield Headline(f"Dimming ordered by {results.name}", format_duration(metrics["time_ordered_s"]), note)
        held = results.energy(delivered(results, self.context.currency).cut_mwh)
        yield f"It held back {held} that devices wanted at the time."
        if len(sites):
            shown = sites.assign(time_ordered_s=sites.time_ordered_s.map(format_duration))
            titles = ["Site", "Ordered for", "Deepest (%)"]
            yield Table("The sites with the longest orders", shown.set_axis(titles, axis=1), {"Deepest (%)": ".0f"})
