"""What steering did to all the resources together, as figures by which schemes can be compared."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cosim.report import Headline, Section, Topic, plots
from cosim.units import format_mega

from .league import league

_SUMMED = {
    "total_energy_not_served_mwh": ("energy_not_served_mwh", "unsupplied_mwh"),
    "total_curtailed_mwh": ("curtailed_mwh", "inverter_curtailment_mwh"),
    "total_net_cost_money": ("net_cost_money",),
}


class Totals(Topic):
    order = 5

    def applies(self) -> bool:
        return bool(self._given("net_cost_money"))

    def metrics(self) -> Mapping[str, Any]:
        totals = {name: sum(sum(self._given(each).values()) for each in parts) for name, parts in _SUMMED.items()}
        for name in ("bill_money", "network_bill_money"):
            if bills := self._given(name):
                totals[f"total_{name}"] = sum(bills.values())
        if self._powers_mw is not None:
            totals |= {f"total_{name}_peak_mw": mw.max() for name, mw in self._powers_mw.items()}
        return self.currency.keyed(totals) | {"fairness": self._fairness()}

    def headlines(self) -> list[Headline]:
        metrics, headlines = self.run.metrics, []
        if unserved_mwh := round(metrics.get("total_energy_not_served_mwh", 0.0), 6):
            cause = "with no supply, or limited" if any(self._given("lost_load_mwh").values()) else "under a limit"
            headlines.append(Headline("Energy not served", format_mega(unserved_mwh, "Wh"), cause, "bad"))
        if "total_planned_peak_mw" in metrics:
            planned, unplanned = (format_mega(metrics[f"total_{x}_peak_mw"], "W") for x in ("planned", "unplanned"))
            headlines.append(Headline("Peak under the tariff", planned, f"{unplanned} if nobody planned for it"))
        return headlines

    def sections(self) -> list[Section]:
        if self._powers_mw is None:
            return []
        lines = {"as planned for the tariff": self._powers_mw.planned, "with no plan": self._powers_mw.unplanned}
        plot = plots.lines(
            "Power of all that are on a tariff", lines, "MW", held=True, muted=["with no plan"], wide=True
        )
        text = "A common tariff moves devices to the same hours. This is before any delta price, limit or set point."
        return [Section("The tariff's peak", text, [plot])]

    @classmethod
    def across(cls, table: pd.DataFrame, varied: list[str]) -> tuple[list[str], list[Section]]:
        is_whole = (table.status == "complete") & table.reindex(columns=["ended_early_at_s"]).ended_early_at_s.isna()
        return league(table[is_whole], [key for key in varied if table[key].nunique(dropna=False) > 1])

    def _given(self, name: str) -> dict[str, float]:
        values = {each: self.metric(each, self.currency.named(name)) for each in self.run.summary["components"]}
        return {each: value for each, value in values.items() if value is not None}

    @cached_property
    def _powers_mw(self) -> pd.DataFrame | None:
        """Of the resources on a tariff together, where their signals are recorded whole."""
        ports = ("unpriced_mw", "unplanned_mw")
        names = [[f"{each}.{port}" for each in self._given("bill_money")] for port in ports]
        if not names[0] or any(
            name not in self.run.signals or self.is_thinned(name) for some in names for name in some
        ):
            return None
        planned, unplanned = (
            pd.concat([self.run.signal(name) for name in some], axis=1).sort_index().ffill().sum(axis=1)
            for some in names
        )
        return pd.DataFrame({"planned": planned, "unplanned": unplanned})

    def _fairness(self) -> float | None:
        """Jain's index of the share of each site's energy that the DSO moved: 1 if alike, 1/n if one bears all."""
        tables = [self.run.table(f"{each}.sites") for each in self.giving(tables=("sites", "price_settlement"))]
        if not any(table.moved_by_dso_mwh.sum() > 1e-9 for table in tables):
            return None
        sites = pd.concat(tables).groupby("site").sum()
        shares = sites.moved_by_dso_mwh / (sites.moved_by_dso_mwh + sites.energy_mwh)
        return float(shares.mean() ** 2 / np.mean(shares**2))
