"""What steering did to all the resources together, as figures by which schemes can be compared."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cosim.report import Headline, Section, Topic, format_energy, format_money, plots
from cosim.units import format_mega

from ..league import league
from .ledger import joined, payments

_ALL_SERVED, _ALONE, _NO_PLAN = "no energy goes unserved", "on the tariff alone", "with no planning"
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
            whom = self.called(self._billed[0]) if len(self._billed) == 1 else "all the resources"
            what = f"the bill for {whom} is" if bill > 0 else f"the earnings of {whom} are"
            costs.insert(0, f"{what} {format_money(abs(bill), self.currency.code)}")
        sentences = [losses, costs] if losses else [[_ALL_SERVED, *costs]]
        texts = [joined(clauses) for clauses in sentences if clauses]
        return [f"{text[0].upper()}{text[1:]}." for text in texts]

    def _losses(self) -> list[str]:
        losses = []
        if self._unserved_mwh:
            losses.append(f"the energy not served is {format_energy(self._unserved_mwh, self.run)}")
        if short := sum(self._given("departures_short").values()):
            departures = sum(self._given("departures").values())
            losses.append(f"the charge falls short at {short:,} of the cars' {departures:,} departures")
        if curtailed_mwh := round(self._total("curtailed_mwh") or 0.0, 6):
            curtailed = f"{format_energy(curtailed_mwh, self.run)} of generation is curtailed"
            losses = [*(losses or [_ALL_SERVED]), curtailed]
        return losses

    def headlines(self) -> list[Headline]:
        """Those of a single resource on a tariff take the place of its own."""
        headlines, code = [], self.currency.code
        if self._unserved_mwh:
            cause = "lost supply or a limit" if any(self._given("lost_load_mwh").values()) else "a limit"
            unserved = format_energy(self._unserved_mwh, self.run)
            headlines.append(Headline("Energy not served", unserved, f"because of {cause}", "bad"))
        elif self._given("energy_not_served_mwh") and self.is_the_question:
            headlines.append(Headline("Energy not served", "none", "no limit made anyone go without"))
        whom = self._billed[0] if len(self._billed) == 1 else "all resources"
        if (bill := self._total("bill_money")) is not None:
            note = f"against {format_money(sum(self._given('unplanned_bill_money').values()), code)} {_NO_PLAN}"
            headlines.append(Headline(f"Bill for {whom}", format_money(bill, code), note))
        if (powers_mw := self._powers_mw) is not None:
            peaks = {name: format_mega(mw.abs().max(), "W") for name, mw in powers_mw.items()}
            others = [f"{peaks['planned']} {_ALONE}"] if peaks["steered"] != peaks["planned"] else []
            note = f"against {', and '.join([*others, peaks['unplanned']])} {_NO_PLAN}"
            headlines.append(Headline(f"Peak power of {whom}", peaks["steered"], note))
        return headlines

    def sections(self) -> list[Section]:
        """A single resource has this plot in its own section."""
        if len(self._billed) < 2 or (powers_mw := self._powers_mw) is None:
            return []
        lines = {"as steered": powers_mw.steered, _NO_PLAN: powers_mw.unplanned, _ALONE: powers_mw.planned}
        title = "Power of all that are on a tariff"
        plot = plots.lines(title, lines, "MW", held=True, muted=[_NO_PLAN, _ALONE], wide=True)
        text = "A common tariff moves devices to the same hours. Prices, limits and set points then steer them."
        return [Section("The tariff's peak", text, [plot])]

    @classmethod
    def across(cls, table: pd.DataFrame, varied: list[str]) -> tuple[list[str], list[Section]]:
        is_whole = (table.status == "complete") & table.reindex(columns=["ended_early_at_s"]).ended_early_at_s.isna()
        return league(table[is_whole], [key for key in varied if table[key].nunique(dropna=False) > 1])

    def _total(self, name: str) -> float | None:
        return self.run.metrics.get(self.currency.named(f"total_{name}"))

    @property
    def _billed(self) -> list[str]:
        return list(self._given("bill_money"))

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
        names = [[f"{each}.{port}" for each in self._billed] for port in ports]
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
