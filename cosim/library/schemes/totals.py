"""What steering did to all the resources together, as figures by which schemes can be compared."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cosim.report import Headline, Section, Topic, format_money, listed, plots
from cosim.units import format_mega

from .accounts.ledger import payments
from .league import league

_SUMMED = {
    "total_energy_not_served_mwh": ("energy_not_served_mwh", "unsupplied_mwh"),
    "total_curtailed_mwh": ("curtailed_mwh", "inverter_curtailment_mwh"),
    "total_net_cost_money": ("net_cost_money",),
}


class Totals(Topic):
    order = 35

    def applies(self) -> bool:
        return bool(self._given("net_cost_money"))

    def metrics(self) -> Mapping[str, Any]:
        totals = {name: sum(sum(self._given(each).values()) for each in parts) for name, parts in _SUMMED.items()}
        for name in ("bill_money", "network_bill_money"):
            if bills := self._given(name):
                totals[f"total_{name}"] = sum(bills.values())
        if self._powers_mw is not None:
            totals |= {f"total_{name}_peak_mw": self._powers_mw[name].max() for name in ("planned", "unplanned")}
        return self.currency.keyed(totals) | {"fairness": self._fairness()}

    @property
    def is_the_question(self) -> bool:
        """Beside a grid's frequency, the resources are a detail unless they go without."""
        return self.applies() and (not self.has_grid or bool(self._unserved_mwh))

    def answer(self) -> list[str]:
        if not self.is_the_question:
            return []
        losses, costs = self._losses(), payments(self)
        if bill := self._total("bill_money"):
            whose = "the resources' bills come to" if bill > 0 else "the resources earn"
            costs.insert(0, f"{whose} {format_money(abs(bill), self.currency.code)}")
        if not losses:
            return [f"{listed(['No energy goes unserved', *costs])}."]
        return [f"{text[0].upper()}{text[1:]}." for text in (listed(losses), listed(costs) if costs else "") if text]

    def _losses(self) -> list[str]:
        losses = []
        if self._unserved_mwh:
            losses.append(f"{format_mega(self._unserved_mwh, 'Wh')} of demand goes unserved")
        if short := sum(self._given("departures_short").values()):
            losses.append(f"{short:,} of {sum(self._given('departures').values()):,} cars leave short of charge")
        if curtailed_mwh := round(self._total("curtailed_mwh") or 0.0, 6):
            served = [] if losses else ["no energy goes unserved"]
            losses += [*served, f"{format_mega(curtailed_mwh, 'Wh')} of generation is curtailed"]
        return losses

    def headlines(self) -> list[Headline]:
        headlines, code = [], self.currency.code
        if self._unserved_mwh:
            cause = "lost supply or a limit" if any(self._given("lost_load_mwh").values()) else "a limit"
            unserved = format_mega(self._unserved_mwh, "Wh")
            headlines.append(Headline("Energy not served", unserved, f"because of {cause}", "bad"))
        elif self._given("energy_not_served_mwh") and self.is_the_question:
            headlines.append(Headline("Energy not served", "none", "no limit made a resource go without"))
        if (bill := self._total("bill_money")) is not None:
            note = f"against {format_money(sum(self._given('unplanned_bill_money').values()), code)} with no planning"
            headlines.append(Headline("The resources' bills", format_money(bill, code), note))
        if (powers_mw := self._powers_mw) is not None:
            peaks = {name: format_mega(mw.max(), "W") for name, mw in powers_mw.items()}
            note = f"against {peaks['unplanned']} with no planning"
            if peaks["steered"] != peaks["planned"]:
                note = f"against {peaks['planned']} on the tariff alone, and {note.removeprefix('against ')}"
            headlines.append(Headline("The resources' peak", peaks["steered"], note))
        return headlines

    def sections(self) -> list[Section]:
        if (powers_mw := self._powers_mw) is None:
            return []
        lines = {"as steered": powers_mw.steered} if not powers_mw.steered.equals(powers_mw.planned) else {}
        lines |= {"on the tariff alone": powers_mw.planned, "with no planning": powers_mw.unplanned}
        plot = plots.lines(
            "Power of all that are on a tariff", lines, "MW", held=True, muted=["with no planning"], wide=True
        )
        text = "A common tariff moves devices to the same hours. Prices, limits and set points then steer them."
        return [Section("The tariff's peak", text, [plot])]

    @classmethod
    def across(cls, table: pd.DataFrame, varied: list[str]) -> tuple[list[str], list[Section]]:
        is_whole = (table.status == "complete") & table.reindex(columns=["ended_early_at_s"]).ended_early_at_s.isna()
        return league(table[is_whole], [key for key in varied if table[key].nunique(dropna=False) > 1])

    def _total(self, name: str) -> float | None:
        return self.run.metrics.get(self.currency.named(f"total_{name}"))

    @property
    def _unserved_mwh(self) -> float:
        return round(self._total("energy_not_served_mwh") or 0.0, 6)

    def _given(self, name: str) -> dict[str, float]:
        values = {each: self.metric(each, self.currency.named(name)) for each in self.run.summary["components"]}
        return {each: value for each, value in values.items() if value is not None}

    @cached_property
    def _powers_mw(self) -> pd.DataFrame | None:
        """Of the resources on a tariff together, where their signals are recorded whole."""
        ports = ("power_mw", "unpriced_mw", "unplanned_mw")
        names = [[f"{each}.{port}" for each in self._given("bill_money")] for port in ports]
        if not names[0] or any(
            name not in self.run.signals or self.is_thinned(name) for some in names for name in some
        ):
            return None
        steered, planned, unplanned = (
            pd.concat([self.run.signal(name) for name in some], axis=1).sort_index().ffill().sum(axis=1)
            for some in names
        )
        return pd.DataFrame({"steered": steered, "planned": planned, "unplanned": unplanned})

    def _fairness(self) -> float | None:
        """Jain's index of the share of each site's energy that the DSO moved: 1 if alike, 1/n if one bears all."""
        tables = [self.run.table(f"{each}.sites") for each in self.giving(tables=("sites", "price_settlement"))]
        if not any(table.moved_by_dso_mwh.sum() > 1e-9 for table in tables):
            return None
        sites = pd.concat(tables).groupby("site").sum()
        shares = sites.moved_by_dso_mwh / (sites.moved_by_dso_mwh + sites.energy_mwh)
        return float(shares.mean() ** 2 / np.mean(shares**2))
