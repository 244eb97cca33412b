"""The TSO's price, and the response asked of consumers against the one delivered (De Zotti et al. 2020, Fig. 7)."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from cosim.report import ComponentTopic, Headline, Link, Plot, Section, Table, held, plots
from cosim.units import format_mega, to_unit

_TITLE = "TSO price and demand response"
_SIGNS = "A positive price asks for a cut, which is negative."
_FIGURES = {
    "response_error_percent": "Error against the request (%)",
    "reachable_error_percent": "Error within reach (%)",
    "peak_cut_mw": "Largest cut (MW)",
    "peak_rise_mw": "Largest rise (MW)",
    "peak_tso_price_money_per_kwh": "Largest price (money/kWh)",
}
_HOUR_COLUMNS = {
    "hour": "Hour from",
    "available_cut_mw": "Cut available (MW)",
    "available_rise_mw": "Rise available (MW)",
    "mean_price_money_per_kwh": "Mean price (money/kWh)",
    "chosen_mwh": "Shifted by choice (MWh)",
    "forced_mwh": "Forced rebound (MWh)",
    "debt_mwh": "Debt at its end (MWh)",
}
_CATEGORY_COLUMNS = {
    "category": "Category",
    "peak_load_mw": "Peak load (MW)",
    "peak_cut_mw": "Largest cut (MW)",
    "peak_rise_mw": "Largest rise (MW)",
    "ramp_mw": "Ramp (MW)",
    "activations": "Activations",
    "min_hours": "Shortest (h)",
    "max_hours": "Longest (h)",
    "rebound_hours": "Rebound (h)",
    "lag_s": "Lag (s)",
    "delay_s": "Delay (s)",
    "hold_s": "Hold (s)",
    "switches": "Switches",
}
_ENERGIES = ("chosen_mwh", "forced_mwh", "debt_mwh")
_MOST_HOURS_LISTED = 72


class DemandResponse(ComponentTopic):
    """For each component that answers a price. All its signals but the price are on its own steps."""

    order = 20

    def concerned(self) -> list[str]:
        return [name for name in self.giving("response") if self.links_into(name, "price")]

    def place(self) -> float:
        return self.order if self.has_grid else 62

    @property
    def _are_told_together(self) -> bool:
        """Several that answer one price and track nothing need only one plot."""
        pools = self.each()
        return len(pools) > 1 and all(one.requested is None and one.price.equals(pools[0].price) for one in pools)

    @property
    def _price_link(self) -> Link:
        return self.links_into(self.component, "price")[0]

    @cached_property
    def price(self) -> pd.Series:
        return self.sent_on(self._price_link).iloc[:, 0]

    @cached_property
    def delivered(self) -> pd.Series:
        return self.series(self.component, "response")

    @cached_property
    def requested(self) -> pd.Series | None:
        """What the price was meant to bring. A controller that hears no request, and states none, tracks nothing."""
        controller = self._price_link.source.component
        if links := self.links_into(controller, "request"):
            return self._aligned(self.sent_on(links[0]).iloc[:, 0])
        return self._aligned(self.series(controller, "request")) if controller in self.giving("request") else None

    @cached_property
    def reach(self) -> tuple[pd.Series, pd.Series] | None:
        roles = ("rebound", "available_cut", "available_rise")
        if self.component not in self.giving(*roles):
            return None
        rebound, cut, rise = (self._aligned(self.series(self.component, role)) for role in roles)
        return rebound - cut, rebound + rise

    def _aligned(self, values: pd.Series) -> pd.Series:
        return values.reindex(self.delivered.index, method="ffill")

    def figures(self) -> dict[str, float]:
        figures = {}
        if self.requested is not None:
            figures["response_error_percent"] = _error_percent(self.delivered, self.requested)
            if self.reach:
                figures["reachable_error_percent"] = _error_percent(self.delivered, self.requested.clip(*self.reach))
        return figures | {
            "peak_cut_mw": max(0.0, -self.delivered.min()),
            "peak_rise_mw": max(0.0, self.delivered.max()),
            "peak_tso_price_money_per_kwh": self.price.abs().max(),
        }

    def notices(self) -> list[str]:
        trimmed = {link.target.component for link in self.links if link.target.port == "metered_mw"}
        return [
            f"{link.source.component} trims on the meter and is not told of the outages of the link {link.name}, "
            "so its prices miss the request for a while after each"
            for link in (one._price_link for one in self.each())
            if link.source.component in trimmed
            and any(
                to_unit(begin, "s") < self.run.summary["duration_s"] for begin, _ in link.settings.get("outages", ())
            )
        ]

    def headlines(self) -> list[Headline]:
        if not self._are_told_together:
            return [one._headline() for one in self.each()]
        together = pd.concat([one.delivered for one in self.each()], axis=1).sort_index().ffill().sum(axis=1)
        cut = format_mega(max(0.0, -together.min()), "W")
        return [
            Headline("Largest cut in demand", cut, "of all the resources together, by prices, limits and set points")
        ]

    def _headline(self) -> Headline:
        figures = self.figures()
        note = f"at prices up to {figures['peak_tso_price_money_per_kwh']:.3g} {self.currency.code}/kWh"
        if self.links_into(self.component, "dso_price"):
            note = f"under both operators' prices, the TSO's {note.removeprefix('at prices ')}"
        if np.isfinite(error := figures.get("reachable_error_percent", np.nan)):
            note += f"; tracking error {error:.0f} % within reach"
        return Headline(self.titled("Largest cut in demand"), format_mega(figures["peak_cut_mw"], "W"), note)

    def sections(self) -> list[Section]:
        if not self._are_told_together:
            return [section for one in self.each() for section in one._sections()]
        delivered = {self.title(one.component): one.delivered for one in self.each()}
        items = [
            plots.lines("Price now", {"price": self.price}, self.currency.unit("money/kWh"), held=True, wide=True),
            plots.lines("Delivered response", delivered, "MW", held=True, wide=True),
        ]
        text = f"{_SIGNS} A response is the change from the plan for any tariff, by prices, limits and set points."
        return [Section(_TITLE, text, items), *(section for one in self.each() for section in one._accounts())]

    def _sections(self) -> list[Section]:
        powers = {"delivered": self.delivered} | ({} if self.requested is None else {"requested": self.requested})
        reach = dict(zip(("deepest cut available", "highest rise available"), self.reach or (), strict=False))
        title = "Delivered response" if self.requested is None else "Requested and delivered response"
        items: list[Plot] = [plots.lines(title, powers | reach, "MW", held=True, muted=reach, wide=True)]
        text = _SIGNS
        if self.links_into(self.component, "dso_price"):
            text += " The response is to the DSO's price too, and the price drawn is the TSO's."
        unit = self.currency.unit("money/kWh")
        first = next(other for other in self.each() if other.price.equals(self.price))
        if first is self:
            items.append(plots.lines("Price now", {"price": self.price}, unit, held=True))
        else:
            text += f" The price is the one drawn for {first.component}."
        for planner in self.giving(tables=("day_plan", "neutrality"))[:1]:
            plan = self.run.table(f"{planner}.day_plan")[:24]
            prices = pd.DataFrame(
                {"plan": plan[self.currency.named("price_money_per_kwh")].to_numpy()}, plan["hour"].str[-5:-3]
            )
            items.append(plots.bars("The first day's plan, for later hours", prices, unit, x_title="Hour of day"))
            items[-1].layout["xaxis"]["dtick"] = 3
        if self.reach:
            text += " Consumers respond now only as far as the plan's later prices let them rebound."
        figures = self.figures()
        if np.isfinite(error := figures.get("response_error_percent", np.nan)):
            text += f" The response is {error:.0f} % off the request (relative RMS)"
            within = figures.get("reachable_error_percent", np.nan)
            text += f", and {within:.0f} % off the part of it that was within reach." if np.isfinite(within) else "."
        if self._keeps_accounts and len(hours := self.own_table("hours")) > 2:  # a plot of every step hides rebound
            into_hour_s = 60 * self.clock.start.minute + self.clock.start.second
            hours = hours.set_axis(3600 * np.arange(len(hours)) - into_hour_s)
            energy = {_HOUR_COLUMNS[key].removesuffix(" (MWh)").lower(): held(hours[key], 3600) for key in _ENERGIES}
            items.append(plots.lines("Energy in each hour", energy, "MWh", held=True, wide=True))
        return [Section(self.titled(_TITLE), text, items), *self._accounts()]

    @property
    def _keeps_accounts(self) -> bool:
        return self.component in self.giving(tables=("hours", "categories"))

    def _accounts(self) -> list[Section]:
        if not self._keeps_accounts:
            return []
        hours, categories = self.own_table("hours"), self.own_table("categories")
        title = f"Hour by hour (the first {_MOST_HOURS_LISTED})" if len(hours) > _MOST_HOURS_LISTED else "Hour by hour"
        columns = {self.currency.named(name): self.currency.unit(label) for name, label in _HOUR_COLUMNS.items()}
        formats = {label: ",.1f" if "(MW)" in label else "+.2f" for label in list(columns.values())[1:]}
        formats[self.currency.unit("Mean price (money/kWh)")] = "+.3f"
        text = (
            "Means are over the whole clock hour, and time outside the run counts as zero. A negative debt is a cut "
            "that is yet to be made up. What the limits could not repay was forced back whatever the price."
        )
        tables = [
            Table(title, hours[:_MOST_HOURS_LISTED].round(3).rename(columns=columns), formats),
            Table(
                "Categories", categories.sort_values("peak_load_mw", ascending=False).rename(columns=_CATEGORY_COLUMNS)
            ),
        ]
        return [Section(self.titled("The consumers' accounts"), text, tables, folded=True)]

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        pools = {one.titled(label): one for label, topic in runs.items() for one in topic.each()}
        delivered = {label: pool.delivered for label, pool in pools.items()}
        figures = pd.DataFrame(
            {"Run": label} | {pool.currency.unit(_FIGURES[name]): value for name, value in pool.figures().items()}
            for label, pool in pools.items()
        )
        by_unit: dict[str, dict[str, pd.Series]] = {}
        for label, pool in pools.items():
            by_unit.setdefault(pool.currency.unit("money/kWh"), {})[label] = pool.price
        formats = {label: ".3g" if "/kWh" in label else ",.1f" for label in figures.columns[1:]}
        items: list[Plot | Table] = [
            plots.lines("Delivered response", delivered, "MW", held=True),
            *(plots.lines("Price now", each, unit, held=True) for unit, each in by_unit.items()),
            Table("Delivered against requested", figures, formats),
        ]
        text = "Errors are relative RMS. Within reach, the request is first limited to the MW that were available."
        return [], [Section(_TITLE, text, items)]


def _error_percent(delivered: pd.Series, requested: pd.Series) -> float:
    """Relative RMS, or NaN where nothing was asked."""
    asked = (requested**2).sum()
    return float(100 * np.sqrt(((delivered - requested) ** 2).sum() / asked)) if asked else np.nan
